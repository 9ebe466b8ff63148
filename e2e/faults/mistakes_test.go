package faults

import (
	"slices"
	"strings"
)

// An operator's mistake is some flags that override the right ones. Each must be
// refused or do no harm, and the checker judges the second.

// mistakeHealthy makes every mistake on a market that has lost nothing.
func mistakeHealthy(r *run) {
	m := pick(r.rng, r.markets)
	mistakes := append(r.prepareMistakes(m), []string{"--resources", m.writeResources(r.t, 2)})
	r.mayStop = true
	for _, flags := range mistakes {
		r.mistake(m, flags...)
	}
	r.deleteDecisions()
	r.mistake(m)
	r.awaitHealth()
}

// mistakeEmptied makes mistakes until one is accepted, when only Kafka can tell
// them from the truth. A wrong resources file is left out, since nothing can tell that.
func mistakeEmptied(r *run) {
	m := pick(r.rng, r.markets)
	mistakes := r.prepareMistakes(m)
	// These come again, and are decided twice if a recovery loses the market's place.
	r.withholdOffsets()
	r.awaitDecisions(200)
	r.mayStop = true
	r.redis.onMasters("FLUSHALL")
	r.awaitAlarms(r.markets...)
	r.killWorkers()
	r.replaceKilled()
	for _, flags := range mistakes {
		if m.recovery == nil {
			r.mistake(m, flags...)
		}
	}
	stopped := slices.DeleteFunc(slices.Clone(r.markets), func(m *market) bool { return m.recovery != nil })
	r.recoverMarkets(stopped, damage{lostPlan: true})
}

// prepareMistakes takes the market into a new period, so that there is an old one to name.
func (r *run) prepareMistakes(m *market) [][]string {
	left := m.periodName()
	m.period++
	r.plan(m)
	r.await("decisions in the new period", func() bool { return r.status(m).Decided >= 20 })
	r.catchUp()

	empty, thinned := r.kafka.NewTopic(r.t, 1), r.kafka.NewTopic(r.t, 1)
	var kept []string
	for i, record := range r.kafka.ReadAll(r.t, r.job.Assignments) {
		if i%2 == 0 {
			kept = append(kept, string(record.Value))
		}
	}
	r.kafka.Produce(r.t, thinned, kept...)
	return [][]string{
		{"--assignments-topic", empty},
		{"--assignments-topic", thinned},
		{"--assignments-topic", empty, "--group", "a-typo"},
		{"--assignments-topic", r.job.Arrivals, "--arrivals-topic", r.job.Assignments},
		{"--arrivals-topic", empty},
		{"--period", left},
		{"--period", "a-typo"},
		{"--market", "a-typo"},
		{"--settle", "0s"},
		{"--group", "a-typo"}, // last, since it is accepted
	}
}

func (r *run) mistake(m *market, flags ...string) {
	var output strings.Builder
	wasStopped := r.status(m).Stopped != ""
	process := r.startRecover(&output, slices.Concat(r.planFlags(m), []string{"--settle", "1s"}, flags)...)
	code := process.Wait()
	r.logf("recover %v: status %d", flags, code)
	switch {
	case code == 0:
		r.noteRecoveries(output.String(), damage{})
	case process.Log() == "" || strings.Contains(process.Log(), "panic"):
		r.violated("recover %v failed without a reason: %s", flags, process.Log())
	case wasStopped != (r.status(m).Stopped != ""):
		r.violated("recover %v was refused, and did not leave %s as it found it: %s", flags, m.name, process.Log())
	}
}

// deleteDecisions empties the assignments topic as retention would, and keeps a copy for the checker.
func (r *run) deleteDecisions() {
	r.deleted = r.kafka.ReadAll(r.t, r.job.Assignments)
	ends := map[int32]int64{}
	for _, record := range r.deleted {
		ends[record.Partition] = record.Offset + 1
	}
	for partition, end := range ends {
		r.kafka.DeleteRecords(r.t, r.job.Assignments, int(partition), end)
	}
}
