package health

import (
	"fmt"
	"time"

	"earmark/internal/format/notice"
)

// stuckAfter is how long a partition stands still before a wait for it is worth a word.
const stuckAfter = 2 * time.Second

// WaitsInOrder says that a partition has waited a while longer for another, which has
// earlier records. Stuck is how long that one has stood still.
func (m *Monitor) WaitsInOrder(partition, other int, waited, stuck time.Duration) {
	m.telemetry.OrderWait(waited)
	cause := fmt.Sprintf("partition %d has earlier records", other)
	if stuck >= stuckAfter {
		cause += fmt.Sprintf(", and has not moved for %s", stuck.Round(time.Second))
	}
	var due bool
	m.waits.update(partition, func(p *wait) {
		if p.failure == nil || p.failure.cause == notice.TimeOrder { // a failure of its own says more
			p.failure = holdupOf(Holdup(notice.Kafka, notice.TimeOrder, cause))
			p.queued += waited
			due = stuck >= stuckAfter && p.failures.due()
		}
	})
	if due {
		m.Logger.Warn("partition is waiting", "partition", partition, "server", notice.Kafka, "cause", cause)
	}
}

// HasTurn says that a partition waits for no other. That is no progress yet: its attempt may decide nothing.
func (m *Monitor) HasTurn(partition int) {
	m.waits.update(partition, func(p *wait) {
		if p.failure != nil && p.failure.cause == notice.TimeOrder {
			p.failure = nil
		}
	})
}

// Passed says that the others have given up waiting for a partition.
func (m *Monitor) Passed(partition int, after time.Duration) {
	m.telemetry.OrderPassed()
	m.Logger.Warn("partition stands still, so the others go on without it; its records may be decided late", "partition", partition, "after", after.String())
}
