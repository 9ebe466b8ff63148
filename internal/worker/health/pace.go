package health

import (
	"context"
	"iter"
	"time"
)

// ticks yields at an interval until ctx ends.
func ticks(ctx context.Context, interval time.Duration) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case now := <-ticker.C:
				if !yield(now) {
					return
				}
			}
		}
	}
}

// reminder spaces the log lines of a failure that goes on. The zero reminder is due.
type reminder struct{ last time.Time }

func (r *reminder) due() bool {
	if time.Since(r.last) < 30*time.Second {
		return false
	}
	r.last = time.Now()
	return true
}
