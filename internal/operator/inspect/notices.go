package inspect

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/redis/go-redis/v9"

	"earmark/internal/cli"
	"earmark/internal/format/deadletter"
	"earmark/internal/format/notice"
	"earmark/state"
)

// Notices is what workers have reported.
type Notices struct {
	// Stalls belong to partitions, so each may hold up any market.
	Stalls      []notice.Stall `json:"stalls,omitempty"`
	DeadLetters notice.Tally   `json:"dead_letters,omitempty"`
	// NoWorker means that no worker has a notice in Redis, as each has while it runs.
	NoWorker bool `json:"-"`
}

// ReadNotices reads what workers have left in Redis.
func ReadNotices(ctx context.Context, store *state.Store, now time.Time) (Notices, error) {
	reports, err := store.Notices(ctx)
	if err != nil {
		return Notices{}, err
	}
	tally, err := store.Tally(ctx)
	if err != nil {
		return Notices{}, err
	}
	stalls := notice.Stalls(reports, now)
	if refusal := store.RefusesWrites(ctx); refusal != nil {
		// That explains every silent worker.
		stalls = slices.DeleteFunc(stalls, func(s notice.Stall) bool { return s.Cause == notice.WorkerSilent })
		stalls = slices.Insert(stalls, 0, refusedWrites(refusal))
	}
	return Notices{Stalls: stalls, DeadLetters: notice.ParseTally(tally, now), NoWorker: len(reports) == 0}, nil
}

// refusedWrites is the stall that no worker can report.
func refusedWrites(refusal error) notice.Stall {
	stall := notice.Stall{Partition: notice.WholeWorker, Server: notice.Redis, Cause: notice.RedisRefused,
		Detail: "Redis refuses writes, so nothing can be committed: " + refusal.Error()}
	if redis.IsOOMError(refusal) {
		stall.Cause = notice.RedisFull
	}
	return stall
}

// For leaves out the dead letters of other markets. Those of a market without a
// plan stay, since they may be this one's under a mistyped name.
func (n Notices) For(market string) Notices {
	n.DeadLetters = slices.DeleteFunc(slices.Clone(n.DeadLetters), func(l notice.Letters) bool {
		return l.Market != "" && l.Market != market && l.Cause != deadletter.NoPlan
	})
	return n
}

// WithoutUnplanned leaves out the no_plan dead letters that do not name this market.
func (n Notices) WithoutUnplanned(market string) Notices {
	n.DeadLetters = slices.DeleteFunc(slices.Clone(n.DeadLetters), func(l notice.Letters) bool {
		return l.Cause == deadletter.NoPlan && l.Market != market
	})
	return n
}

// Text is a line for each stall and each count, and is empty if there is none.
func (n Notices) Text(now time.Time) string {
	var text strings.Builder
	for _, group := range groupStalls(n.Stalls) {
		fmt.Fprintln(&text, describeStalls(group, now))
	}
	for _, l := range n.DeadLetters {
		market := ""
		if l.Market != "" {
			market = " in market " + cli.Text(l.Market)
		}
		fmt.Fprintf(&text, "Dead letters: %s %s%s since %s. The latest, at %s: %s\n", humanize.Comma(l.Count), cli.Text(l.Cause),
			market, l.First.Format(time.RFC3339), l.Last.Format(time.RFC3339), cli.Text(l.Detail))
	}
	return text.String()
}

// groupStalls puts together the partitions that wait for the same reason.
func groupStalls(stalls []notice.Stall) [][]notice.Stall {
	var groups [][]notice.Stall
	for _, stall := range stalls {
		at := slices.IndexFunc(groups, func(group []notice.Stall) bool {
			return group[0].Partition != notice.WholeWorker && group[0].Cause == stall.Cause && group[0].Detail == stall.Detail
		})
		if at < 0 {
			groups = append(groups, []notice.Stall{stall})
		} else {
			groups[at] = append(groups[at], stall)
		}
	}
	return groups
}

func describeStalls(group []notice.Stall, now time.Time) string {
	first := group[0]
	since := first.Since
	var partitions []string
	var records int64
	for _, stall := range group {
		partitions = append(partitions, strconv.Itoa(stall.Partition))
		records += stall.Records
		if stall.Since.Before(since) {
			since = stall.Since
		}
	}
	who := "partition " + strings.Join(partitions, ", ")
	switch {
	case first.Worker == "":
		who = "every worker"
	case first.Partition == notice.WholeWorker:
		who = "worker " + first.Worker
	}
	if records > 0 {
		who += " with " + humanize.Comma(records) + " waiting"
	}
	if !since.IsZero() {
		who += ", for " + now.Sub(since).Round(time.Second).String()
	}
	return cli.Text(fmt.Sprintf("STALLED on %s (%s): %s: %s", first.Server, first.Cause, who, first.Detail))
}
