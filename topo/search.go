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

func (s *search) reset() {
	for i := range s.distance {
		s.distance[i] = Unreachable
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

func (s *search) run() {
	for len(s.queue) > 0 {
		next := s.pop()
		if next.distance > s.distance[next.at] {
			continue
		}
		for _, e := range s.view.graph.edges[next.at] {
			if distance := next.distance + e.cost; distance < s.distance[e.head] && s.view.usable[e.arc] {
				s.improve(e.head, distance, e.arc)
			}
		}
	}
}

// runBackwards finds the distances to the origins. A link's two arcs are a pair.
func (s *search) runBackwards() {
	for len(s.queue) > 0 {
		next := s.pop()
		if next.distance > s.distance[next.at] {
			continue
		}
		for _, e := range s.view.graph.edges[next.at] {
			if back := e.arc ^ 1; s.view.usable[back] {
				s.improve(e.head, next.distance+s.view.graph.arcs[back].Cost, back)
			}
		}
	}
}

// gatewayDistances searches from one switch, unless the domain lacks it.
func (s *search) gatewayDistances(origin string, run func()) []Cost {
	g := s.view.graph
	s.reset()
	if at, exists := g.switches[origin]; exists {
		s.start(at, 0)
	}
	run()
	row := make([]Cost, len(g.gateways))
	for i, gateway := range g.gateways {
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
