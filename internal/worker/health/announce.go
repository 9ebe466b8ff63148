package health

import (
	"context"
	"crypto/rand"
	"os"
	"slices"
	"strings"
	"time"

	"earmark/internal/format/notice"
)

const (
	// announceInterval is how soon a stall or a dead letter is told. A turn with
	// nothing new costs no request.
	announceInterval = 200 * time.Millisecond
	// reportInterval is how often a worker shows in Redis that it is alive.
	reportInterval = 5 * time.Second
	// farewellTimeout keeps a dead Redis from delaying an exit.
	farewellTimeout = time.Second
)

// workerName tells this process from all others, also after a restart in the same pod.
func workerName() string {
	host, _ := os.Hostname() // the random part is enough
	return host + "-" + strings.ToLower(rand.Text()[:6])
}

// stallKey is what must change for a stall to be news.
type stallKey struct {
	partition int
	cause     string
}

// logNews tells of each stall when it begins, while it lasts, and when it ends, and
// logs the digests. It makes no request, so that no server's silence can delay it.
func (m *Monitor) logNews(ctx context.Context) {
	told := map[stallKey]*reminder{}
	for range ticks(ctx, announceInterval) {
		stalls := m.waits.stalls()
		m.telemetry.Stalls(stalls)
		for _, stall := range stalls {
			key := stallKey{stall.Partition, stall.Cause}
			if told[key] == nil {
				told[key] = new(reminder)
			}
			if told[key].due() {
				m.Logger.Error("records are stalled", "server", stall.Server, "cause", stall.Cause, "partition", stall.Partition,
					"records", stall.Records, "for", time.Since(stall.Since).Round(time.Second), "detail", stall.Detail)
			}
		}
		for key := range told {
			if !slices.ContainsFunc(stalls, func(s notice.Stall) bool { return s.Partition == key.partition }) {
				m.Logger.Info("stall ended", "cause", key.cause, "partition", key.partition)
				delete(told, key)
			}
		}
		m.logDigests(false)
	}
	m.logDigests(true)
}

// postNotices keeps the worker's report and its counts of dead letters and rule errors in Redis,
// for preprocessor status. A failure here holds up no record.
func (m *Monitor) postNotices(ctx context.Context) {
	name := workerName()
	interval := min(reportInterval, m.StallAfter/2)
	var posted notice.Report
	var failures reminder
	for range ticks(ctx, announceInterval) {
		now := time.Now().UTC()
		report := notice.Report{Worker: name, Written: now, Due: now.Add(interval + m.StallAfter),
			Partitions: m.waits.owned(), Stalls: m.waits.stalls()}
		var err error
		if now.Sub(posted.Written) >= interval || !sameNews(report, posted) {
			err = m.Store.PostNotice(ctx, name, report.Encode())
			posted = report
		}
		if err == nil {
			err = m.unposted.post(ctx, m.Store)
		}
		if err == nil {
			err = m.postRuleErrors(ctx)
		}
		if err != nil && ctx.Err() == nil && failures.due() {
			m.Logger.Info("cannot leave notices in Redis for preprocessor status", "cause", err.Error())
		}
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewellTimeout)
	defer cancel()
	_ = m.unposted.post(ctx, m.Store)
	m.tellRuleErrors()
	_ = m.postRuleErrors(ctx)
	_ = m.Store.PostNotice(ctx, name, "") // else it expires
}

func sameNews(a, b notice.Report) bool {
	return slices.Equal(a.Partitions, b.Partitions) &&
		slices.EqualFunc(a.Stalls, b.Stalls, func(x, y notice.Stall) bool { return x.Partition == y.Partition && x.Cause == y.Cause })
}
