package consumer

import (
	"context"
	"regexp"
	"slices"

	"earmark/internal/kafka/kafkawire"
)

const notACopy = "none"

var copyPattern = regexp.MustCompile(`^([\w-]{22}|` + notACopy + `)$`)

// claim returns the place at which to start a partition. It waits for as long as
// it is unclear what the group's offset means.
func (g *generation) claim(ctx context.Context, partition int) (place, error) {
	ends := newFetcher(g.Client, g.topic, partition)
	for waited := false; ; waited = true {
		var places []place
		err := g.retrier(partition).Do(ctx, "read offsets", func() (err error) {
			places, err = g.coordinator.committed(ctx, g.topic, []int32{int32(partition)})
			return err
		})
		if err != nil {
			return place{}, err
		}
		stored := places[0]
		start, unclear := g.interpret(stored)
		if unclear == nil {
			g.offsets.start(start)
			if start != stored && start.Offset >= 0 {
				g.offsets.advance(start) // the next owner may not know what this member does
			}
			g.Blocked(partition, nil)
			return start, nil
		}
		if !waited {
			g.Logger.Error("partition waits for an operator", "partition", partition, "cause", unclear.Error())
		}
		g.Blocked(partition, unclear)
		if end, err := ends.offset(ctx, kafkawire.Latest, kafkawire.ReadUncommitted); err == nil {
			g.Lag(partition, waitingAt(stored.Offset, end))
		}
		if err := kafkawire.Sleep(ctx, watchInterval); err != nil {
			return place{}, err
		}
	}
}

// waitingAt counts the records that wait behind an unclear offset. One at or
// past the end may be a deleted topic's, and then all of them do.
func waitingAt(offset, end int64) int64 {
	if offset >= end {
		return end
	}
	return end - offset
}

// interpret says what a stored place means for the topic as it is now.
//
// An offset for another topic is either a late commit for one that was deleted,
// or was translated for this copy of it. Starting over would deliver all of a
// copy again, and going on would skip a new topic's first records.
func (g *generation) interpret(stored place) (place, error) {
	id := g.topic.ID()
	start := stored
	start.committedFor = id
	other := kafkawire.OtherTopic(stored.committedFor, id)
	switch {
	case stored.committedFor == id:
	case g.CopyOf == withoutSuffix(stored.TopicID):
		start.TopicID = id // a copy's offsets name other records
	case slices.Contains(g.deleted, stored.committedFor), other && g.CopyOf == notACopy:
		return newPlace(g.topic, stored.Partition, 0), nil
	case other:
		return place{}, kafkawire.UnclearOffsets.Errorf("offset %d of topic %q partition %d was committed for a topic with id %s, and this one has id %s; "+
			"restart the workers with --arrivals-copy-of=%[4]s if this is a copy of that, such as MirrorMaker's, or with --arrivals-copy-of=%[6]s if it is new (docs/troubleshooting.md)",
			stored.Offset, g.Topic, stored.Partition, withoutSuffix(stored.TopicID), id, notACopy)
	}
	return start, nil
}
