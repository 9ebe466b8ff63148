package engine

import "fmt"

const (
	// MaxCapacity is the largest capacity of one resource, and the largest count of one type.
	MaxCapacity = 1_000_000_000_000_000
	// MaxTotal is the largest sum of all capacities that are not Unlimited, and of all forecast counts.
	MaxTotal = 1_000_000_000_000_000_000
)

// Unlimited is the capacity of a resource that has none. Any number of resources may have it.
const Unlimited = MaxCapacity

// IsUnlimited reports whether a capacity is Unlimited.
func (a Amount) IsUnlimited() bool { return a.Units >= Unlimited }

// capacities returns each resource's whole limit in its first period.
func (c *Catalog) capacities() []int64 {
	capacity := make([]int64, len(c.resources))
	for r := range capacity {
		capacity[r] = c.Limit(int32(r), Amount{}).Units
	}
	return summable(capacity)
}

func (c *Catalog) checkCapacities() error {
	var total int64
	for _, resource := range c.resources {
		if resource.Capacity < 0 || resource.Capacity > MaxCapacity {
			return fmt.Errorf("resource %q has capacity %d, outside 0 to %d", resource.ID, resource.Capacity, int64(MaxCapacity))
		}
		if resource.Capacity != Unlimited {
			total += resource.Capacity
		}
		if total > MaxTotal {
			return fmt.Errorf("capacities add up to more than the limit of %d", int64(MaxTotal))
		}
	}
	return nil
}

// summable lowers the largest of some capacities, in place, if that keeps their sum
// within MaxTotal. It takes more than a thousand unlimited ones to need that.
func summable(capacities []int64) []int64 {
	var sum int64
	for _, units := range capacities {
		sum = min(sum+units, MaxTotal+1)
	}
	if sum <= MaxTotal {
		return capacities
	}
	for r := range capacities {
		capacities[r] = min(capacities[r], MaxTotal/int64(len(capacities)))
	}
	return capacities
}
