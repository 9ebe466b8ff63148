package engine

import (
	"errors"
	"fmt"
	"slices"
)

// MaxAncestors is how many levels of parents a resource may have above it.
const MaxAncestors = 4

// ErrUnknownParent marks a parent that is no resource of the catalog.
var ErrUnknownParent = errors.New("is not among the resources")

// findParents numbers the parents that the terms name, and checks that they form trees.
func (c *Catalog) findParents() error {
	parents := make([]int32, c.Len())
	isParent := make([]bool, c.Len())
	found := false
	for r, t := range c.terms {
		parents[r] = -1
		if t.Parent == "" {
			continue
		}
		parent, known := c.Index([]byte(t.Parent))
		if !known {
			return c.blame(int32(r), fmt.Errorf("has the parent %.80q, which %w", t.Parent, ErrUnknownParent))
		}
		parents[r] = parent
		isParent[parent] = true
		found = true
	}
	if !found {
		return nil
	}
	c.parents, c.isParent = parents, isParent
	return c.checkDepths()
}

func (c *Catalog) checkDepths() error {
	for r := range int32(c.Len()) {
		met := []int32{r}
		for above := c.Parent(r); above >= 0; above = c.Parent(above) {
			if slices.Contains(met, above) {
				return c.blame(above, errors.New("is its own parent, or a parent of that"))
			}
			if len(met) > MaxAncestors {
				return c.blame(r, fmt.Errorf("has more than the limit of %d levels of parents", MaxAncestors))
			}
			met = append(met, above)
		}
	}
	return nil
}

// HasParents reports whether any resource has a parent.
func (c *Catalog) HasParents() bool { return c.parents != nil }

// Parent returns the parent of resource r, or -1.
func (c *Catalog) Parent(r int32) int32 {
	if c.parents == nil {
		return -1
	}
	return c.parents[r]
}

// IsParent reports whether resource r is another's parent. It is then never a candidate itself.
func (c *Catalog) IsParent(r int32) bool { return c.isParent != nil && c.isParent[r] }
