package convoy

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheFirstToComeTakesAllForItsDestination(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q Queue[string, int]
		for partition, to := range []string{"north", "south", "north"} {
			q.Expect(partition)
			time.AfterFunc(time.Duration(1+partition)*time.Millisecond, func() {
				if first := q.Bring(partition, to, partition); first != (to == "south") {
					t.Errorf("partition %d is the first for %s: %t", partition, to, first)
				}
			})
		}
		if !q.Bring(9, "north", 9) {
			t.Error("the first item was not the first")
		}
		if got := q.Take("north", patience); !slices.Equal(got, []int{9, 0, 2}) {
			t.Errorf("took %v for the north", got)
		}
		if !q.Bring(9, "north", 9) {
			t.Error("nobody would take an item that came after the others had left")
		}
	})
}
