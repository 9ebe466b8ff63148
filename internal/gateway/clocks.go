package gateway

import (
	"log/slog"
	"sync"
	"time"
)

const (
	// A worker's lead is remembered for one to two of these, and through any lull.
	leadMemory = time.Minute
	// notableLead is more than clocks differ by when they are kept in step.
	notableLead = 100 * time.Millisecond
)

// clocks learns how far the workers' clocks are ahead of the gateway's. A worker holds
// a deadline against its own clock, so one that is ahead would refuse callers who still
// wait. A decision that is stamped later than it is read shows the least that its writer is ahead.
type clocks struct {
	logger *slog.Logger

	mu             sync.Mutex
	recent, before time.Duration
	since          time.Time // from when recent counts
}

func (c *clocks) observe(stamped, read time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if read.Sub(c.since) > leadMemory {
		c.before, c.recent = c.recent, 0
		c.since = read
	}
	lead := stamped.Sub(read)
	if lead > notableLead && max(c.recent, c.before) <= notableLead {
		c.logger.Warn("a worker's clock is ahead of the gateway's, so deadlines allow for that", "by", lead.Round(time.Millisecond))
	}
	c.recent = max(c.recent, lead)
}

// lead is what to add to a deadline. To err on that side only decides an arrival whose caller has just left.
func (c *clocks) lead() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(c.recent, c.before)
}
