package health

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/kafka/kafkawire"
)

const (
	// quietAllowance is added where nothing has failed and no record is known to
	// wait. An idle fetch takes a second, and joining a group several.
	quietAllowance = 5 * time.Second
	// unreadyAfter is well within the time for which a rollout watches a new pod.
	unreadyAfter = 3 * time.Second
	// stuckFor is how long a stall counts against a worker. Without partitions it
	// cannot show that it is well again.
	stuckFor = 5 * time.Minute
)

// stalls returns the waits that have lasted too long, in order of partition.
func (w *waits) stalls() []notice.Stall {
	w.mu.Lock()
	defer w.mu.Unlock()
	var stalls []notice.Stall
	judge := func(partition int, records int64, since time.Time, why *holdup) {
		limit := w.stallAfter
		if why.cause == notice.NoAnswer && records == 0 {
			limit += quietAllowance
		}
		if time.Since(since) >= limit {
			stalls = append(stalls, notice.Stall{Partition: partition, Records: records, Since: since.UTC(),
				Server: why.server, Cause: why.cause, Detail: notice.Detail(why.Error())})
		}
	}
	if w.outside != nil {
		judge(notice.WholeWorker, 0, w.outsideSince, w.outside)
	}
	for partition, p := range w.partitions {
		if p.lost.IsZero() {
			judge(partition, p.records, p.well, w.blame(p))
		}
	}
	if slices.ContainsFunc(stalls, mayBeLocal) && time.Since(w.lastAnswer) >= w.stallAfter {
		w.lastStuck = time.Now()
	}
	slices.SortFunc(stalls, func(a, b notice.Stall) int { return cmp.Compare(a.Partition, b.Partition) })
	return stalls
}

// mayBeLocal reports whether another worker might not meet the same stall.
func mayBeLocal(stall notice.Stall) bool {
	local := []string{notice.NoAnswer, notice.RedisUnreachable, string(kafkawire.Unreachable)}
	return stall.Records > 0 && slices.Contains(local, stall.Cause)
}

// latelyStuck reports whether the worker has told of a stall that may be its own
// fault, and has answered nothing since.
func (w *waits) latelyStuck() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lastStuck.After(w.lastAnswer) && time.Since(w.lastStuck) < stuckFor
}

// blame returns the cause of a partition's stall. The time that it waited for other
// partitions must not count against a server.
func (w *waits) blame(p *wait) *holdup {
	why := w.why(p)
	if p.queued > 0 && why.cause != notice.TimeOrder && time.Since(p.ownSince()) < w.stallAfter {
		return holdupOf(Holdup(notice.Kafka, notice.TimeOrder, "it has waited for partitions with earlier records"))
	}
	return why
}

// why returns what a partition waits for, supposing that it does.
func (w *waits) why(p *wait) *holdup {
	if p.publishing != "" {
		if failed := w.publishes[p.publishing]; failed.at.After(p.well) {
			return failed.holdup
		}
		// An attempt that has come this far is past any earlier failure of another server.
		if p.failure == nil || p.failure.server != notice.Kafka {
			return noAnswer(notice.Kafka, fmt.Sprintf("topic %q has not acknowledged the batch", p.publishing))
		}
	}
	switch {
	case p.lookingAhead && w.unlooked != nil:
		return w.unlooked
	case p.lookingAhead:
		return noAnswer(notice.Kafka, "the waiting records have not been read, to find the confirms of holds")
	case !p.handling && p.unread != nil:
		return p.unread
	case p.failure != nil:
		return p.failure
	case p.handling:
		return noAnswer(notice.Redis, "the batch has not been committed")
	}
	return noAnswer(notice.Kafka, "fetches bring no records")
}

// unable returns why the worker can commit or publish nothing at all, or nil. What
// holds up only some partitions does not count: no other pod would do better.
func (w *waits) unable() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	lasted := func(since time.Time, why *holdup) bool {
		if why.cause == notice.NoAnswer {
			return time.Since(since) >= w.stallAfter+quietAllowance
		}
		return time.Since(since) >= min(unreadyAfter, w.stallAfter)
	}
	// A first plan may well come after the workers, so the rollout must not wait for it.
	if w.outside != nil && w.outside.cause != notice.NoPlan && lasted(w.outsideSince, w.outside) {
		return fmt.Errorf("held up by %s: %w", w.outside.server, w.outside)
	}
	for _, p := range w.partitions {
		if !p.handling {
			continue
		}
		why := w.why(p)
		if why.cause != notice.NoPlan && why.cause != notice.TimeOrder && lasted(p.ownSince(), why) && lasted(w.lastAnswer, why) {
			return fmt.Errorf("held up by %s: %w", why.server, why)
		}
	}
	return nil
}
