package pipeline

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"earmark/consumer"
	"earmark/internal/format/notice"
	"earmark/internal/worker/health"
	"earmark/internal/worker/offsetnote"
	"earmark/internal/worker/survey"
	"earmark/state"
)

// Redis loses its latest commits, so any loss shows at the end of the assignments topic.
// A worker looks there before it starts, since its group may be new or have been moved,
// and the last worker may have died before it committed its offsets.
const (
	// The depths are in records of each partition. A group with notes needs little more.
	shallowTail = 1 << 11
	deepTail    = 1 << 16
	deepening   = 32
)

// tail is what has been read of the topic's end. It is kept between tries at starting.
type tail struct {
	markets survey.Markets
	depth   int64
	whole   bool
}

// checkTail stops the markets whose last decisions Redis lacks.
func (w *Worker) checkTail(ctx context.Context, t *tail, claims []consumer.Claim) error {
	registered, err := w.Store.Markets(ctx)
	if err != nil {
		return health.FromRedis(err)
	}
	noted := notedMarkets(claims)
	if err := w.readTail(ctx, t, registered, noted); err != nil {
		if len(noted) == 0 {
			return fmt.Errorf("group %q has no notes from workers, so topic %q must show whether Redis has lost commits, and workers need the right to read it: %w",
				w.Topics.Group, w.Topics.Assignments, err)
		}
		w.Logger.Warn("cannot hold Redis against the assignments topic, so only the group's offsets can show a loss", "cause", err.Error())
		t.whole = true
	}
	found := t.markets.Survey()
	// Notes that fit the list of markets vouch for it, so the topic's other markets were never in this Redis.
	if len(noted) > 0 && includes(registered, noted) {
		maps.DeleteFunc(found, func(name string, _ []state.Reach) bool { return !includes(registered, []string{name}) })
	}
	return health.FromRedis(w.Store.StopBehind(ctx, found))
}

// readTail goes back until every shard has a witness, since one can be lost alone.
func (w *Worker) readTail(ctx context.Context, t *tail, registered, noted []string) error {
	depth := int64(deepTail)
	if len(noted) > 0 {
		depth = shallowTail
	}
	for !t.whole && (t.depth == 0 || !w.witnessesEveryShard(ctx, t, registered, noted)) {
		// A shard whose markets were never used has none, and must not slow every start.
		if len(noted) > 0 && t.depth >= deepTail {
			break
		}
		depth = max(depth, t.depth*deepening)
		w.Health.WorkerBlocked(health.Holdup(notice.Kafka, notice.NoAnswer, "the worker is reading the last decisions in the assignments topic"))
		markets, whole, err := survey.ReadTail(ctx, w.Kafka.Client, w.Topics.Assignments, depth)
		if err != nil {
			return err
		}
		*t = tail{markets: markets, depth: depth, whole: whole}
	}
	return nil
}

func (w *Worker) witnessesEveryShard(ctx context.Context, t *tail, registered, noted []string) bool {
	witnessed := map[string]bool{}
	for _, name := range slices.AppendSeq(slices.Clone(noted), maps.Keys(t.markets)) {
		witnessed[w.Store.ShardOf(ctx, name)] = true
	}
	return !slices.ContainsFunc(registered, func(name string) bool { return !witnessed[w.Store.ShardOf(ctx, name)] })
}

func notedMarkets(claims []consumer.Claim) (names []string) {
	for _, claim := range claims {
		for _, commit := range offsetnote.Parse(claim.Note).Commits {
			names = append(names, commit.Market)
		}
	}
	return names
}

// includes reports whether a sorted list has all the names.
func includes(sorted, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		_, found := slices.BinarySearch(sorted, name)
		return !found
	})
}
