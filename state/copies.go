package state

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// NotACopy, as a Batch's CopyOf, says that its topic repeats no other.
const NotACopy = "none"

// ErrUnclearSource means that a batch comes from a topic which has replaced
// another, and may hold records that were decided there. Nothing was decided.
var ErrUnclearSource = errors.New("the arrivals topic may be a copy of an earlier one")

// passCopies passes over the records that a batch's topic has copied from an earlier
// one, by counting them as acknowledged. Offsets mean nothing across topics and
// the oldest ids are forgotten, so it goes by time: a copy keeps its records'
// order and times, and the first record later than all that were seen in the
// earlier topic is past everything decided there.
func (d *decider) passCopies(try *attempt, b *Batch) error {
	earlierID, horizon, declared := try.head.predecessor(b)
	if earlierID == "" {
		return nil
	}
	place := try.head.position(b.Source)
	if place.Newest > horizon {
		return nil
	}
	if declared {
		place.Acknowledged = max(place.Acknowledged, b.Acknowledged)
	}
	if try.head.IDs.Next <= try.head.IDs.Window {
		return nil // every id is remembered, which is better evidence
	}
	// A record stamped in the future would make every new one look old.
	trusted := declared && horizon <= time.Now().UnixMilli()
	passed := *place
	keys := b.keys
	for i := 0; i < len(b.Requests) && b.Requests[i].Millis <= horizon && passed.Newest <= horizon; i++ {
		q := question{Request: &b.Requests[i]}
		keys = q.takeKeys(keys)
		remembered := d.recall(q.key).Decision != nil
		if !remembered && !trusted && q.Offset >= passed.Acknowledged {
			return unclearSource(q.Offset, earlierID, horizon)
		}
		passed.Acknowledged = max(passed.Acknowledged, q.Offset+1)
		passed.Newest = max(passed.Newest, q.Millis)
		if remembered && q.Millis == horizon {
			passed.Newest++ // whatever was decided after this one is remembered too
		}
	}
	*place = passed
	return nil
}

func unclearSource(offset int64, earlierID string, horizon int64) error {
	return fmt.Errorf("%w: the record at offset %d is not remembered, and is no later than one from the topic with id %s, of %s; "+
		"restart the workers with --arrivals-copy-of=%[3]s if this topic holds that one's records, or with --arrivals-copy-of=%[5]s if not (docs/troubleshooting.md)",
		ErrUnclearSource, offset, earlierID, time.UnixMilli(horizon).UTC().Format(time.RFC3339), NotACopy)
}

// predecessor looks at the same partition of the other topics that had the
// batch's topic's name, or that it is declared a copy of. It returns the id of
// the one with the latest record, if any, and that record's time.
func (h *head) predecessor(b *Batch) (id string, horizon int64, declared bool) {
	if b.CopyOf == NotACopy {
		return "", 0, false
	}
	topic, _, partition := splitSource(b.Source)
	for source, p := range h.Sources {
		otherTopic, otherID, otherPartition := splitSource(source)
		if source == b.Source || otherID == "" || otherPartition != partition || otherTopic != topic && otherID != b.CopyOf {
			continue
		}
		declared = declared || otherID == b.CopyOf
		if p.Newest > horizon {
			id, horizon = otherID, p.Newest
		}
	}
	return id, horizon, declared
}

// splitSource takes TOPIC/ID/PARTITION apart. Any other name has no id.
func splitSource(source string) (topic, id, partition string) {
	topic, rest, _ := strings.Cut(source, "/")
	id, partition, ok := strings.Cut(rest, "/")
	if !ok {
		return source, "", ""
	}
	return topic, id, partition
}
