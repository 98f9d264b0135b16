package api

// Cluster is one replica's view of its domain's replicas.
type Cluster struct {
	// Replica is the one that answered, and State is "leader", "follower",
	// "candidate" or "shutdown".
	Replica string `json:"replica"`
	State   string `json:"state"`
	// Leader is empty when none is known.
	Leader      string          `json:"leader"`
	Term        uint64          `json:"term"`
	CommitIndex uint64          `json:"commit_index"`
	Members     []ReplicaStatus `json:"members"`
}

// Replica is a member of a cluster and its Raft address.
type Replica struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

// ReplicaStatus is how a member stands.
type ReplicaStatus struct {
	Replica
	// Voter is false while a joining member catches up.
	Voter bool `json:"voter"`
	// Reachable and Index, the last log entry that the member holds, are known
	// only to the leader.
	Reachable *bool  `json:"reachable,omitempty"`
	Index     uint64 `json:"index,omitempty"`
	// NotUpgraded is true of a member that runs the first release, or was never heard.
	NotUpgraded bool `json:"not_upgraded,omitempty"`
	// Format is the highest format of stored records that it reads; zero if it was never heard.
	Format int `json:"format,omitempty"`
	// Problem is the cause of its gravest [Problem], which only it and the leader know.
	Problem string `json:"problem,omitempty"`
}
