package faults

import (
	"encoding/json"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// span is a stretch of the assignments topic, as offsets by partition.
type span struct{ from, to []int64 }

func (s span) holds(record *kgo.Record) bool {
	p := int(record.Partition)
	return p < len(s.from) && s.from[p] <= record.Offset && record.Offset < s.to[p]
}

// checkLastRecords checks that a released id does not end as an assignment, which
// is what a consumer that keeps the last record of each key would believe.
//
// Two things may rightly come after a release: the answer to a producer's repeat,
// and a copy that a frozen worker had in hand.
func (e *evidence) checkLastRecords() {
	// A key has records in two partitions once the topic has grown.
	last := map[string]map[int32]*kgo.Record{}
	for _, record := range e.decisions {
		key := string(record.Key)
		if last[key] == nil {
			last[key] = map[int32]*kgo.Record{}
		}
		last[key][record.Partition] = record
	}
	for s, f := range e.sent.followUps {
		if s.kind != release || !f.of.releasedLast || f.of.scattered || len(e.answers[s]) == 0 {
			continue
		}
		if !e.endsWell(last[s.id]) {
			e.problem("the last record of %s is not its latest decision, %s", s.id, e.answers[s][0].text)
		}
	}
}

func (e *evidence) endsWell(lastByPartition map[int32]*kgo.Record) bool {
	for _, record := range lastByPartition {
		var d decision
		_ = json.Unmarshal(record.Value, &d) // readDecisions reports it
		if d.Status == "released" || slices.ContainsFunc(e.thaws, func(s span) bool { return s.holds(record) }) {
			return true
		}
	}
	return false
}
