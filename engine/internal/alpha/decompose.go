package alpha

// eachPart visits the Dulmage–Mendelsohn parts: the strong components of the graph in
// which a type points to its resources and a resource points back along the edges that
// carry flow. No solution uses an edge between two parts, and with those edges gone the
// program has an interior. A part comes after every part that its types point to.
func (p *Problem) eachPart(visit func(types, resources []int32)) {
	start, head := p.arcs()
	firstType := int32(len(p.Capacity))

	// Tarjan's algorithm, with its own stack because chains can be millions long.
	const finished = 1<<31 - 1
	nodes := len(start) - 1
	index, low := make([]int32, nodes), make([]int32, nodes)
	next := append([]int32(nil), start...)
	var path, open, types, resources []int32
	var clock int32
	enter := func(v int32) {
		clock++
		index[v], low[v] = clock, clock
		path, open = append(path, v), append(open, v)
	}
	for root := range int32(nodes) {
		if index[root] != 0 || root < firstType && p.Capacity[root] == 0 {
			continue
		}
		for enter(root); len(path) > 0; {
			v := path[len(path)-1]
			if next[v] < start[v+1] {
				w := head[next[v]]
				if index[w] == 0 {
					enter(w)
					continue
				}
				low[v] = min(low[v], low[w])
				next[v]++
				continue
			}
			path = path[:len(path)-1]
			if low[v] < index[v] {
				continue
			}
			types, resources = types[:0], resources[:0]
			for w := int32(-1); w != v; {
				w, open = open[len(open)-1], open[:len(open)-1]
				low[w] = finished
				if w < firstType {
					resources = append(resources, w)
				} else {
					types = append(types, w-firstType)
				}
			}
			if len(resources) > 0 {
				visit(types, resources)
			}
		}
	}
}

// arcs lists the directed graph's arcs by their tails: resources first, then types.
func (p *Problem) arcs() (start, head []int32) {
	firstType := int32(len(p.Capacity))
	each := func(arc func(from, to int32)) {
		for i := range int32(len(p.Count)) {
			if p.Count[i] == 0 {
				continue
			}
			// Overloaded types have demand to spare, so any of their edges can take flow.
			spare := true
			for _, r := range p.eligible(i) {
				spare = spare && (p.Capacity[r] == 0 || p.Overloaded[r])
			}
			for e := p.Start[i]; e < p.Start[i+1]; e++ {
				r := p.Resource[e]
				if p.Capacity[r] == 0 {
					continue
				}
				arc(firstType+i, r)
				if spare || p.Carries[e] {
					arc(r, firstType+i)
				}
			}
		}
	}
	start = make([]int32, len(p.Capacity)+len(p.Count)+2)
	each(func(from, _ int32) { start[from+2]++ })
	for v := 2; v < len(start); v++ {
		start[v] += start[v-1]
	}
	head = make([]int32, start[len(start)-1])
	each(func(from, to int32) {
		head[start[from+1]] = to
		start[from+1]++
	})
	return start[:len(start)-1], head
}
