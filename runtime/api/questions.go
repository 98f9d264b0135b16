package api

import "time"

// Questions is how much another domain has asked of this replica since it started.
type Questions struct {
	Domain string `json:"domain"`
	// Computations counts the trees, paths and bottlenecks that this domain took part in for it.
	Computations Usage `json:"computations"`
	// Quotes counts the prices of paths to this domain's prefixes.
	Quotes Usage `json:"quotes"`
}

// Usage counts one kind of question.
type Usage struct {
	Answered uint64 `json:"answered"`
	Refused  uint64 `json:"refused"`
	// Budget is zero when there is none. Left is how much of it remains now.
	Budget int `json:"budget"`
	Left   int `json:"left"`
}

// FailedChecks counts the computations under sealed that this replica ended
// because another domain's messages did not fit together.
type FailedChecks struct {
	Count uint64 `json:"count"`
	// Last and Detail describe the latest.
	Last   time.Time `json:"last,omitzero"`
	Detail string    `json:"detail,omitempty"`
}
