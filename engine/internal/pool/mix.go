package pool

import "math"

const (
	// A resource tells so many classes apart.
	mixClasses = 6
	// Worths within this factor of each other are one class.
	alike = 1.15
)

// A mix is what some arrivals asked of one resource: their number, and the sums
// of their costs and of their values in each class.
type mix struct {
	arrivals      float64
	costs, values [mixClasses]float64
}

// add counts some arrivals with one offer, and returns their class.
func (m *mix) add(arrivals, cost, value float64) (class int) {
	nearest := math.Inf(1)
	for k := range m.costs {
		if m.costs[k] == 0 {
			if nearest > alike {
				class = k
			}
			break
		}
		own, other := value/cost, m.values[k]/m.costs[k]
		if apart := max(own/other, other/own); apart < nearest {
			class, nearest = k, apart
		}
	}
	m.arrivals += arrivals
	m.costs[class] += float64(arrivals * cost)
	m.values[class] += float64(arrivals * value)
	return class
}

// bands gathers the classes of many resources. Each band spans a quarter of a doubling, down from the top worth.
type bands struct {
	top           float64
	costs, values [48]float64
}

func (b *bands) add(m *mix) {
	for k, cost := range m.costs {
		if cost == 0 {
			return
		}
		fraction, doublings := math.Frexp(b.top / (m.values[k] / cost))
		band := min(max(4*(doublings-1)+int(8*fraction-4), 0), len(b.costs)-1)
		b.costs[band] += cost
		b.values[band] += m.values[k]
	}
}

func (m *mix) top() (worth float64) {
	for k, cost := range m.costs {
		if cost > 0 {
			worth = max(worth, m.values[k]/cost)
		}
	}
	return worth
}

func (m *mix) cost() (sum float64) {
	for _, cost := range m.costs {
		sum += cost
	}
	return sum
}
