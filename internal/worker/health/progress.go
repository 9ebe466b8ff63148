package health

import (
	"fmt"
	"time"

	"earmark/internal/format/notice"
)

// WorkerBlocked takes the reason why the whole worker is held up, or nil if it is not.
func (m *Monitor) WorkerBlocked(err error) { m.waits.setOutside(holdupOf(err)) }

// StartFailed counts and logs a try at starting that will be repeated.
func (m *Monitor) StartFailed(err error) {
	m.countRetry(err)
	if m.startFailures.due() {
		m.Logger.Info("waiting to start", "cause", err.Error())
	}
}

// Joined takes the consumer's word on its group.
func (m *Monitor) Joined(member bool) {
	if member {
		m.waits.setOutside(nil)
	} else {
		m.waits.loseGroup()
	}
}

// Lag takes the consumer's count of waiting records, which is -1 for a lost partition.
func (m *Monitor) Lag(partition int, records int64) {
	m.telemetry.Lag(partition, records)
	m.waits.update(partition, func(p *wait) {
		if records < 0 {
			p.lost = time.Now()
			return
		}
		// A count also falls without an answer, as past aborted records.
		if !p.handling && (records == 0 || records < p.records) {
			p.getWell()
		}
		p.records = records
	})
}

// Blocked takes the consumer's reason for not reading, or nil.
func (m *Monitor) Blocked(partition int, err error) {
	if partition == notice.WholeWorker {
		m.WorkerBlocked(err)
		return
	}
	m.waits.update(partition, func(p *wait) { p.unread = holdupOf(err) })
}

// Handling says whether a partition has a batch in hand.
func (m *Monitor) Handling(partition int, busy bool) {
	m.waits.update(partition, func(p *wait) { p.handling, p.failures = busy, reminder{} })
}

// LookingAhead says whether a partition's batch waits for a reading of the arrivals topic.
func (m *Monitor) LookingAhead(partition int, waits bool) {
	m.waits.update(partition, func(p *wait) { p.lookingAhead = waits })
}

// LookBlocked takes the reason why that reading waits, or nil.
func (m *Monitor) LookBlocked(err error) {
	m.waits.mu.Lock()
	defer m.waits.mu.Unlock()
	m.waits.unlooked = holdupOf(err)
}

// Publishing names the topic that a partition's batch waits for, or "" for none.
func (m *Monitor) Publishing(partition int, topic string) {
	m.waits.update(partition, func(p *wait) { p.publishing = topic })
}

// PublishFailed takes a producer's reason for not going on. It keeps a failure even
// after a success, which may be another partition's.
func (m *Monitor) PublishFailed(topic string, err error) {
	if err == nil {
		return
	}
	m.waits.mu.Lock()
	defer m.waits.mu.Unlock()
	m.waits.publishes[topic] = failedPublish{holdup: holdupOf(fmt.Errorf("publishing to %q: %w", topic, err)), at: time.Now()}
}

// AttemptFailed takes the reason why a partition's records, from an offset on, will be tried again.
func (m *Monitor) AttemptFailed(partition int, offset int64, err error) {
	m.countRetry(err)
	why := holdupOf(err)
	var due bool
	m.waits.update(partition, func(p *wait) { p.failure, due = why, p.failures.due() })
	if due {
		m.Logger.Warn("partition is waiting", "partition", partition, "offset", offset, "server", why.server, "cause", err.Error())
	}
}

// Answered says that some of a partition's records have had their answers published.
func (m *Monitor) Answered(partition int) {
	m.waits.update(partition, func(p *wait) {
		p.getWell()
		p.failures = reminder{}
		m.waits.lastAnswer = p.well
	})
}

// countRetry counts a failed request under the server that it went to.
func (m *Monitor) countRetry(err error) {
	if !NeedsOperator(err) {
		m.telemetry.Retry(holdupOf(err).server)
	}
}
