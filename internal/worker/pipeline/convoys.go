package pipeline

import (
	"sync/atomic"

	"earmark/internal/convoy"
	"earmark/producer"
)

// convoyCount is among how many convoys a worker divides its partitions. A single
// one leaves the market idle while it fetches, decodes and publishes: with two, the
// p99 at 60,000 arrivals a second was 0.79 as long. A third gains no more than its requests cost.
const convoyCount = 2

// convoys are the sets of partitions that move together while their batches are small.
type convoys struct {
	steps [convoyCount]sharedSteps
	dealt atomic.Uint64
}

// sharedSteps are where the partitions of one convoy wait for each other.
type sharedSteps struct {
	decoding    convoy.Convoy // is waited for before a commit
	assignments outbox
}

func (c *convoys) publishWith(assignments *producer.Producer) {
	for i := range c.steps {
		c.steps[i].assignments.producer = assignments
		c.steps[i].assignments.patience = convoy.Moment
	}
}

// deal returns a new partition's own convoy. It goes by turns and not by the
// partition's number, since one of two workers may have only the even ones.
func (c *convoys) deal() int { return int(c.dealt.Add(1) % convoyCount) }

// convoy returns the one that the partition is in now. Each convoy commits to each of
// its markets, so partitions that carry several stay together in the first.
func (p *partition) convoy() int {
	if p.marketsSeen > 1 {
		return 0
	}
	return p.ownConvoy
}
