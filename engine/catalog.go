package engine

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Resource is something that can serve Capacity arrivals in a period.
type Resource struct {
	ID       string
	Capacity int64
}

// Catalog is an immutable list of resources. It is safe for concurrent use.
type Catalog struct {
	resources  []Resource
	mode       TermsMode
	terms      []Terms // nil stands for DefaultTerms throughout
	zone       string
	plainRules bool
	hasFlights bool
	hasTiers   bool // priorities differ
	hasTotals  bool
	hasCaps    bool
	// linked means that some resource has a parent, or counts value.
	linked   bool
	parents  []int32 // of each resource, or -1; nil if none has one
	isParent []bool
	// An open-addressed table, since a lookup happens for every eligible id of
	// every arrival. It is kept small, so that it stays in the processor's cache.
	slots []int32  // a resource plus 1, or 0 when empty
	keys  []uint64 // by the same number; short ids are compared without reading them
	shift uint
}

const (
	maxPackedID = 7                  // bytes
	hashedKey   = 1 << 63            // set in the key of an id too long to be its own key
	golden      = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio
)

// NewCatalog indexes resources in the order given. IDs must be distinct and not empty.
func NewCatalog(resources []Resource) (*Catalog, error) {
	if len(resources) > math.MaxInt32/2 {
		return nil, fmt.Errorf("%d resources are more than the limit of %d", len(resources), math.MaxInt32/2)
	}
	width := bits.Len(uint(len(resources))) + 2
	c := &Catalog{
		resources: packIDs(resources),
		mode:      TermsUnused,
		slots:     make([]int32, 1<<width),
		keys:      make([]uint64, len(resources)+1),
		shift:     uint(64 - width),
	}
	for r, resource := range resources {
		if resource.ID == "" {
			return nil, fmt.Errorf("resource %d has an empty id", r+1)
		}
		id := []byte(resource.ID)
		key := catalogKey(id)
		slot := c.find(key, id)
		if *slot != 0 {
			return nil, fmt.Errorf("resource %q is listed twice", resource.ID)
		}
		*slot = int32(r + 1)
		c.keys[r+1] = key
	}
	if err := c.checkCapacities(); err != nil {
		return nil, err
	}
	return c, nil
}

// packIDs copies resources with their ids side by side. Every decision reads one,
// and scattered over the heap each would be a cache miss.
func packIDs(resources []Resource) []Resource {
	var all strings.Builder
	for _, resource := range resources {
		all.WriteString(resource.ID)
	}
	packed := slices.Clone(resources)
	rest := all.String()
	for r := range packed {
		size := len(packed[r].ID)
		packed[r].ID, rest = rest[:size], rest[size:]
	}
	return packed
}

// Len returns the number of resources.
func (c *Catalog) Len() int { return len(c.resources) }

// Resource returns resource r.
func (c *Catalog) Resource(r int32) Resource { return c.resources[r] }

// Index returns the index of the resource with this id. It does not allocate.
func (c *Catalog) Index(id []byte) (int32, bool) {
	slot := *c.find(catalogKey(id), id)
	return max(slot-1, 0), slot != 0
}

// AppendIndexes appends the index of each id, or -1 for one that is unknown. It is
// faster than Index when the catalog is not in the processor's cache.
func (c *Catalog) AppendIndexes(indexes []int32, ids [][]byte) []int32 {
	start := len(indexes)
	indexes = roomFor(indexes, len(ids))[:start+len(ids)]
	for from := 0; from < len(ids); from += idsAtOnce {
		c.findIndexes(indexes[start+from:], ids[from:min(from+idsAtOnce, len(ids))])
	}
	return indexes
}

const idsAtOnce = 16

func (c *Catalog) findIndexes(found []int32, ids [][]byte) {
	var scratch [idsAtOnce]uint64
	keys := scratch[:len(ids)]
	found = found[:len(ids)]
	for i, id := range ids {
		if len(id) > 3 && len(id) <= maxPackedID { // catalogKey is too long to be inlined
			keys[i] = packedKey(id)
		} else {
			keys[i] = catalogKey(id)
		}
	}
	// Nothing in this loop waits for a slot, so their cache misses overlap.
	for i, key := range keys {
		found[i] = c.slots[c.home(key)]
	}
	for i, key := range keys {
		slot := found[i]
		if key >= hashedKey || c.keys[slot] != key {
			slot = *c.find(key, ids[i])
		}
		found[i] = slot - 1
	}
}

func (c *Catalog) home(key uint64) uint64 { return (key ^ key>>29) * golden >> (c.shift & 63) }

// find returns the slot that holds id, or the empty one where it belongs.
func (c *Catalog) find(key uint64, id []byte) *int32 {
	for i := c.home(key); ; i++ {
		slot := &c.slots[i&uint64(len(c.slots)-1)]
		if *slot == 0 || c.keys[*slot] == key && (key < hashedKey || c.resources[*slot-1].ID == string(id)) {
			return slot
		}
	}
}

// catalogKey packs an id of 1 to 7 bytes with its length, and hashes a longer one.
func catalogKey(id []byte) uint64 {
	n := len(id)
	switch {
	case n > maxPackedID:
		return xxhash.Sum64(id) | hashedKey
	case n > 3:
		return packedKey(id)
	case n == 0:
		return 0 // which finds an empty slot
	default:
		return uint64(id[0]) | uint64(id[n/2])<<8 | uint64(id[n-1])<<16 | uint64(n)<<56
	}
}

// packedKey is catalogKey for 4 to 7 bytes. The two halves overlap.
func packedKey(id []byte) uint64 {
	n := uint(len(id))
	head, tail := binary.LittleEndian.Uint32(id), binary.LittleEndian.Uint32(id[n-4:])
	return uint64(head) | uint64(tail)<<(8*(n-4)&31) | uint64(n)<<56
}
