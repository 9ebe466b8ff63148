package engine

import (
	"fmt"
	"slices"
)

// MaxAncestors is how many levels of parents a resource may have above it.
const MaxAncestors = 4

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
			return fmt.Errorf("resource %q has the parent %.80q, which is not among the resources", c.resources[r].ID, t.Parent)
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
				return fmt.Errorf("resource %q is its own parent, or a parent of that", c.resources[above].ID)
			}
			if len(met) > MaxAncestors {
				return fmt.Errorf("resource %q has more than the limit of %d levels of parents", c.resources[r].ID, MaxAncestors)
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
