package flow

// A part that a search crosses in fewer steps is shallow.
const shallow = 16

// inSearchOrder renumbers a part breadth first, so that neighbours lie together
// in memory. On chains and grids that spares every later pass a cache miss a step,
// and filling them in this order leaves little to move. A shallow part gains
// neither, and is returned as it is.
func (p *Part) inSearchOrder() *Part {
	// Counting two places ahead leaves the starts in place once the types are dealt.
	start, typesOf := make([]int32, len(p.Resources)+2), make([]int32, len(p.To))
	for _, r := range p.To {
		start[r+2]++
	}
	for r := range p.Resources {
		start[r+2] += start[r+1]
	}
	for t := range p.Types {
		for _, r := range p.neighbours(t) {
			typesOf[start[r+1]] = int32(t)
			start[r+1]++
		}
	}

	ordered := newPart(size{int32(len(p.Types)), int32(len(p.Resources)), int32(len(p.To))})
	placed := make([]bool, len(p.Types))
	number := make([]int32, len(p.Resources)) // plus 1
	queue := append(ordered.Resources, 0)
	number[0] = 1
	depth, layerEnd := 0, 0
	for head := 0; head < len(queue); head++ {
		if head == layerEnd {
			depth, layerEnd = depth+1, len(queue)
		}
		if len(queue) == len(p.Resources) && depth < shallow {
			return p
		}
		for _, t := range typesOf[start[queue[head]]:start[queue[head]+1]] {
			if placed[t] {
				continue
			}
			placed[t] = true
			for _, r := range p.neighbours(int(t)) {
				if number[r] == 0 {
					queue = append(queue, r)
					number[r] = int32(len(queue))
				}
				ordered.To = append(ordered.To, number[r]-1)
			}
			ordered.Start = append(ordered.Start, int32(len(ordered.To)))
			ordered.Types = append(ordered.Types, p.Types[t])
		}
	}
	for i, r := range queue {
		queue[i] = p.Resources[r]
	}
	ordered.Resources = queue
	return ordered
}
