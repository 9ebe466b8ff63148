package consumer

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// Keeps a Handler that always rewinds from spinning.
const rewindPause = 100 * time.Millisecond

// consume serves a partition until fetching ends, with a new Handler after each rewind.
func (g *generation) consume(fetching, handling context.Context, partition int) error {
	defer g.Lag(partition, -1)
	defer g.Blocked(partition, nil)
	for {
		start, err := g.claim(fetching, partition)
		if err != nil {
			return unlessEnded(fetching, err)
		}
		r := &reader{generation: g, fetcher: newFetcher(g.Client, g.topic, partition), place: start}
		r.fetcher.epoch, r.fetcher.unchecked = start.epoch, true
		r.fetcher.convoy.Store(g.convoys.numbered(0))
		err = r.run(fetching, handling)
		cut, wasCut := errors.AsType[cutError](err)
		switch {
		case wasCut:
			g.offsets.advance(r.place.restarted(cut.from))
		case !errors.Is(err, ErrRewind):
			return err
		}
		if err := g.offsets.flush(fetching); outdated(err) {
			g.drain(g.rebalanceGrace())
			return nil
		} else if err != nil {
			return unlessEnded(fetching, err)
		}
		select {
		case <-time.After(rewindPause):
		case <-fetching.Done():
			return nil
		}
	}
}

// reader feeds one Handler. Two pages take turns, one being fetched while the
// other is handled if the partition is behind. That bounds a partition's memory.
type reader struct {
	*generation
	fetcher *fetcher
	place   place
	handled atomic.Int64 // the offset below which all is handled
}

func (r *reader) run(fetching, handling context.Context) error {
	handler := r.Open(r.place.Claim)
	fetching, stop := context.WithCancel(fetching)
	pages := make(chan *page)
	from := r.place.Offset
	var fetchErr, err error
	go func() {
		defer close(pages)
		fetchErr = unlessEnded(fetching, r.fetchPages(fetching, from, pages))
	}()
	for page := range pages {
		if page != nil && fetching.Err() == nil {
			if err = r.handle(handling, fetching.Done(), handler, page); err != nil {
				stop()
			}
		}
	}
	stop()
	if err != nil {
		return unlessEnded(handling, err)
	}
	return fetchErr
}

func (r *reader) handle(ctx context.Context, stopping <-chan struct{}, handler Handler, page *page) error {
	note := r.place.Note
	if len(page.records) > 0 {
		batch := &Batch{Topic: r.place.Topic, TopicID: r.place.TopicID, Partition: r.place.Partition, Records: page.records,
			Committed: r.offsets.acknowledged(r.place.Partition), End: page.end, Next: page.next, Stopping: stopping,
			Acknowledge: func(offset int64, note string) { r.advance(page, offset, note) }}
		result, err := handler.Handle(ctx, batch)
		if err != nil {
			return err
		}
		if len(result.Note) > maxNoteBytes {
			return fmt.Errorf("a commit's note has %d bytes; the limit is %d", len(result.Note), maxNoteBytes)
		}
		note = result.Note
		r.fetcher.extra.Store(extraFor(result.BatchBytes, len(r.partitions)))
		r.fetcher.convoy.Store(r.convoys.numbered(result.Convoy))
	}
	r.advance(page, page.next, note)
	return nil
}

// advance asks for an offset within a page, or at its end, to be committed.
func (r *reader) advance(page *page, offset int64, note string) {
	r.place.Offset = offset
	r.place.Note = note
	r.place.epoch = page.epoch
	r.offsets.advance(r.place)
	r.handled.Store(offset)
	r.reportLag(page.highWatermark)
}

func (r *reader) reportLag(end int64) { r.Lag(r.fetcher.partition, max(end-r.handled.Load(), 0)) }
