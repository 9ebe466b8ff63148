package recovery

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/internal/cli"
)

// These rules decide whether the topic may be believed. Each returns what speaks
// against it, or nil.

// intact reports whether nothing suggests that Redis has lost commits. Its own
// count of decisions is then the one to hold the topic to.
func (m *rebuilding) intact() bool {
	r, latest := m.remains, m.tally.latestPeriod()
	return r.Plan != "" && !r.WasStopped && !m.behindOffsets &&
		(latest == "" || latest == r.Period || slices.Contains(r.Finished, latest)) &&
		m.tally.result.Decided <= m.seqInRedis()
}

func (m *rebuilding) seqInRedis() int64 {
	if m.remains.Period != m.period {
		return 0
	}
	return m.remains.Decided
}

// checkPeriod refuses a period that the market has left, or that would start from
// zero without being asked for.
func (m *rebuilding) checkPeriod() error {
	r, latest := m.remains, m.tally.latestPeriod()
	inTopic := slices.Contains(m.tally.periods, m.period)
	switch {
	case r.Period != m.period && !inTopic && m.intact():
		return fmt.Errorf("it is running in period %q and has lost nothing, while --period is %q: start a new period with preprocessor plan", r.Period, m.period)
	case latest == "" || latest == m.period || r.Period == m.period && slices.Contains(r.Finished, latest):
		return nil
	case inTopic:
		return fmt.Errorf("the topic shows that it has moved from period %q to %q: give that --period, with --resources and --forecast", m.period, latest)
	case m.Period != m.period && m.lostItsZone():
		return fmt.Errorf("its days begin in %[1]s, but day %[2]q was planned without a zone: plan it again with --daily --time-zone %[1]s, and without --schedule",
			cli.Text(m.announced.Settings.TimeZone), m.period)
	case m.Period != m.period && !m.redisFollows():
		return fmt.Errorf("the topic's latest period is %q but Redis is in %q: give --period, with --resources and --forecast, to say which is right", latest, m.period)
	}
	return nil
}

// checkName refuses to make a market out of a mistyped name.
func (m *rebuilding) checkName() error {
	r := m.remains
	known := r.Period != "" || r.WasStopped || len(m.group.commits[m.name]) > 0 || len(m.tally.periods) > 0 || len(m.backlog.places) > 0
	if !known && len(m.shape.markets) > 0 {
		return errors.New("neither Redis nor the topics know it, though they know other markets: check --market, or use preprocessor plan for a new one")
	}
	return nil
}

// checkArrivalsTopic refuses a topic that the market has never read, since its
// place in the right one would be lost.
func (m *rebuilding) checkArrivalsTopic() error {
	other := ""
	for source := range m.remains.Places {
		other, _, _ = strings.Cut(source, "/")
		if other == m.Topics.Arrivals {
			return nil
		}
	}
	if other == "" {
		return m.checkArrivalsMatch()
	}
	return cli.BadInput(fmt.Errorf("its arrivals came from topic %q, not %q: give the workers' --arrivals-topic, or --allow-gaps if they have moved", other, m.Topics.Arrivals))
}

// checkArrivalsMatch is for a market whose places Redis has lost. Workers' offsets
// vouch for the arrivals topic. Without them all of it was read, and it should hold
// some message that the market has answered.
func (m *rebuilding) checkArrivalsMatch() error {
	if len(m.group.commits) > 0 || len(m.tally.periods) == 0 {
		return nil
	}
	for _, source := range m.backlog.sources {
		if len(source.Decided) > 0 {
			return nil
		}
	}
	return cli.BadInput(fmt.Errorf("topic %q has none of the arrivals that it has decided, and group %q has no offsets from workers there: "+
		"give the workers' --arrivals-topic and --group, or --allow-gaps if those arrivals have expired", m.Topics.Arrivals, m.Topics.Group))
}

// checkSeqs accounts for every seq of the period that the topic lacks.
func (m *rebuilding) checkSeqs() error {
	t := m.tally
	highest := max(t.result.Decided, m.seqInRedis())
	unpublished := max(m.remains.UnusedSeqs, t.unusedSeqs) + m.unpublishedInRedis() + m.unpublishedAndLost()
	if lacking := highest - t.seen.Seqs() - unpublished; lacking > 0 {
		return fmt.Errorf("topic %q lacks %d of the %d decisions of period %q", m.Topics.Assignments, lacking, highest, m.period)
	}
	return nil
}

// unpublishedInRedis counts the missing decisions that still wait for a worker to publish them.
func (m *rebuilding) unpublishedInRedis() int64 {
	if !m.group.ofWorkers || m.remains.Period != m.period {
		return 0
	}
	seqs := map[int64]bool{}
	for _, p := range m.group.partitions {
		for offset, seq := range m.remains.Places[p.source].Pending {
			if offset >= p.offset && !m.tally.seen.Has(seq) {
				seqs[seq] = true
			}
		}
	}
	for _, seq := range m.remains.Unsent {
		if !m.tally.seen.Has(seq) {
			seqs[seq] = true
		}
	}
	return int64(len(seqs))
}

// unpublishedAndLost counts the missing decisions, beyond Redis's last, that can
// have been lost with Redis before they were published. Nothing names them, so the
// topic must show no sign of loss, and each needs a hold that seems open, or a message that
// still waits or was decided anew under a seq that was taken.
func (m *rebuilding) unpublishedAndLost() int64 {
	t := m.tally
	if !m.group.ofWorkers || !m.shape.wholeFrom(t.began) {
		return 0
	}
	reachesBack := len(t.periods) > 0 && t.periods[0] != m.period
	for _, w := range m.backlog.witnesses {
		if m.unanswered(w) && (!reachesBack || !m.predates(w)) {
			return 0
		}
	}
	missing := t.result.Decided - m.seqInRedis() - t.seen.SeqsAbove(m.seqInRedis())
	return max(0, min(missing, m.backlog.mostInFlight()+t.result.OnHold+t.seen.Shared()))
}

// checkLastArrivals looks for the period's last decisions, whose absence leaves no
// gap between seqs. The offsets are the only witness once Redis has lost them.
func (m *rebuilding) checkLastArrivals() error {
	if m.intact() && len(m.remains.Places) > 0 {
		return nil
	}
	if len(m.tally.periods) == 0 {
		return m.checkUnused()
	}
	for source := range m.group.commits[m.name] {
		for _, w := range slices.Backward(m.backlog.witnesses) {
			if w.source != source || !m.wasDecidable(w) {
				continue
			}
			if m.unanswered(w) && !m.predates(w) {
				return fmt.Errorf("topic %q has no decision for arrival %q, which group %q has acknowledged", m.Topics.Assignments, w.id, m.Topics.Group)
			}
			break
		}
	}
	return nil
}

// checkUnused doubts a topic that has no decision of the market at all.
func (m *rebuilding) checkUnused() error {
	if len(m.group.commits[m.name]) > 0 {
		return fmt.Errorf("topic %q has none of the decisions that group %q has acknowledged", m.Topics.Assignments, m.Topics.Group)
	}
	if len(m.shape.markets) == 0 && m.shape.unreadable > 0 {
		return fmt.Errorf("topic %q has records, and none is a decision", m.Topics.Assignments)
	}
	// The notes leave idle markets out, so for those the others must speak.
	if m.remains.WasStopped && len(m.group.commits) > 0 && !m.showsANotedMarket() {
		return fmt.Errorf("topic %q has no decision of any market that group %q has acknowledged", m.Topics.Assignments, m.Topics.Group)
	}
	if !m.group.ofWorkers && (len(m.backlog.places) > 0 || m.remains.WasStopped) {
		return fmt.Errorf("topic %q has none of its decisions, and group %q has no offsets from workers to show that there were none", m.Topics.Assignments, m.Topics.Group)
	}
	return nil
}

func (m *rebuilding) showsANotedMarket() bool {
	for name := range m.group.commits {
		if m.shape.markets[name] != nil {
			return true
		}
	}
	return false
}

// checkLack looks for the decision whose loss stopped the market.
func (m *rebuilding) checkLack() error {
	lack := m.remains.Lacks
	if lack.Seq == 0 || m.shape.markets.Reaches(m.name, lack) {
		return nil
	}
	return fmt.Errorf("topic %q lacks seq %d of period %q, which workers have published", m.Topics.Assignments, lack.Seq, lack.Period)
}

// wasDecidable reports whether the market would have decided an arrival, where it
// might have made a dead letter of it.
func (m *rebuilding) wasDecidable(w *witness) bool {
	if m.remains.WasDropped {
		return false
	}
	if m.tally.terms {
		return w.validWithTerms && (w.costsOne || m.tally.valued)
	}
	return w.validPlain
}

func (m *rebuilding) unanswered(w *witness) bool {
	return m.wasDecidable(w) && !m.backlog.answered[w.id]
}

// predates reports whether an arrival is older than all that the topic shows of the
// period. Its decision may then have expired with an earlier period's.
func (m *rebuilding) predates(w *witness) bool {
	start := m.tally.began
	if start.IsZero() {
		start = m.tally.ended
	}
	first := m.backlog.firstOfPeriod
	return w.time.Before(start) && (first.IsZero() || w.time.Before(first))
}
