package httpapi

import "github.com/pycro-sdn/pycro/runtime/api"

func (s samples) addMeshes(meshes []api.Mesh) {
	problems := 0.0
	for _, mesh := range meshes {
		for status, count := range map[api.FlowStatus]int{api.FlowUp: mesh.Flows.Up, api.FlowDown: mesh.Flows.Down, api.FlowPending: mesh.Flows.Pending} {
			s.gauge("mesh_flows", "A mesh's flows that start in this domain.", float64(count), labels{"mesh": mesh.Name, "status": string(status)})
		}
		for _, m := range mesh.Members {
			member := labels{"mesh": mesh.Name, "member": m.Domain}
			s.gauge("mesh_sites", "The sites that a member has in a mesh.", float64(m.Sites), member)
			s.gauge("mesh_routes", "The routes of a member's sites.", float64(m.Routes), member)
			problems += flag(m.Problem != "")
		}
		problems += flag(mesh.Problem != "")
	}
	s.gauge("mesh_problems", "Members of meshes whose sites are left out, and meshes that lack flows.", problems, nil)
}
