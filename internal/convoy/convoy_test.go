package convoy

import (
	"testing"
	"testing/synctest"
	"time"
)

const patience = time.Second

func waitOf(c *Convoy) time.Duration {
	began := time.Now()
	c.Wait(patience)
	return time.Since(began)
}

func TestAConvoyLeavesWithItsLastPartition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Convoy
		if waited := waitOf(&c); waited != 0 {
			t.Errorf("waited %s with nobody expected", waited)
		}
		for partition := range 3 {
			c.Expect(partition)
			time.AfterFunc(time.Duration(partition)*time.Millisecond, func() { c.Arrive(partition) })
		}
		c.Arrive(7) // which nobody expected
		if waited := waitOf(&c); waited != 2*time.Millisecond {
			t.Errorf("waited %s for a partition that took 2ms", waited)
		}
	})
}

func TestALostPartitionHoldsAConvoyBackOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Convoy
		c.Expect(1)
		for _, want := range []time.Duration{patience, 0} {
			c.Expect(0)
			c.Arrive(0)
			if waited := waitOf(&c); waited != want {
				t.Errorf("waited %s, want %s", waited, want)
			}
		}
	})
}
