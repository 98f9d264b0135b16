package topo

const noArc = -1

// search is Dijkstra's algorithm over a View, with buffers that can be reused.
// Ties go to the switch that the domain lists first, so results are repeatable.
type search struct {
	view     *View
	distance []Cost
	parent   []int32 // the arc by which each switch is reached
	queue    []visit // a binary heap; container/heap would allocate for each push
}

type visit struct {
	distance Cost
	at       int32
}

func (a visit) before(b visit) bool {
	return a.distance < b.distance || a.distance == b.distance && a.at < b.at
}

func newSearch(v *View) *search {
	return &search{view: v, distance: make([]Cost, len(v.barred)), parent: make([]int32, len(v.barred))}
}

// reset leaves one origin, or none if the domain lacks it.
func (s *search) reset(origin string) {
	for i := range s.distance {
		s.distance[i] = Unreachable
	}
	if at, exists := s.view.graph.switches[origin]; exists {
		s.start(at, 0)
	}
}

// start adds an origin, and reports whether it is the best one yet at its switch.
func (s *search) start(at int, distance Cost) bool {
	return s.improve(int32(at), distance, noArc)
}

func (s *search) improve(at int32, distance Cost, by int32) bool {
	if distance >= s.distance[at] || distance >= s.view.graph.limit || s.view.barred[at] {
		return false
	}
	s.distance[at], s.parent[at] = distance, by
	s.push(visit{distance, at})
	return true
}

// run finds the distances from the origins along a Graph's out, or to them along its in.
func (s *search) run(edges [][]edge) {
	for len(s.queue) > 0 {
		next := s.pop()
		if next.distance > s.distance[next.at] {
			continue
		}
		for _, e := range edges[next.at] {
			if distance := next.distance + e.cost; distance < s.distance[e.far] && s.view.usable[e.arc] {
				s.improve(e.far, distance, e.arc)
			}
		}
	}
}

func (s *search) from(origin string, edges [][]edge) *search {
	s.reset(origin)
	s.run(edges)
	return s
}

func (s *search) atGateways() []Cost {
	row := make([]Cost, len(s.view.graph.gateways))
	for i, gateway := range s.view.graph.gateways {
		row[i] = s.distance[gateway]
	}
	return row
}

func (s *search) push(v visit) {
	s.queue = append(s.queue, v)
	i := len(s.queue) - 1
	for ; i > 0 && v.before(s.queue[(i-1)/2]); i = (i - 1) / 2 {
		s.queue[i] = s.queue[(i-1)/2]
	}
	s.queue[i] = v
}

func (s *search) pop() visit {
	heap, size := s.queue, len(s.queue)-1
	first, last := heap[0], heap[size]
	i := 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(last) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = last
	s.queue = heap[:size]
	return first
}
