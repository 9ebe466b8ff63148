// Package consumer reads the committed records of a Kafka topic: in batches as
// a member of a group ([Run]), or once between two times or offsets ([Read]).
// A [Follower] reads only what is new, with no group.
// Aborted transactions and transaction markers are never delivered.
//
// A member joins its group (member.go) and holds some partitions for one generation
// (generation.go). For each it reads the group's offset (claim.go), fetches pages of
// records from there (pages.go, fetch.go, decode.go) and hands them to a [Handler]
// (partition.go). What is handled is committed in the background (committer.go).
package consumer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
)

// Record is one message. Its slices point into memory that is reused.
type Record struct {
	Partition  int
	Offset     int64
	Time       time.Time
	Key, Value []byte
	Headers    []kafka.Header
}

// Batch holds one or more consecutive records of a partition: whatever had
// arrived when it was fetched, up to about a megabyte unless a Result asks for more.
type Batch struct {
	Topic string
	// TopicID is as in Claim.
	TopicID   string
	Partition int
	Records   []Record
	// Committed is the offset below which the group has acknowledged everything.
	Committed int64
	// End is the partition's end when the batch was fetched.
	End int64
	// Next is the offset at which the next batch begins. It is past any records at
	// this one's end that are never delivered.
	Next int64
	// Stopping is closed when the member begins to give up the partition. A Handler
	// that has much left to do should then return ErrRewind.
	Stopping <-chan struct{}
	// Acknowledge says that the records below an offset are handled, before the
	// whole batch is. The note is as in Result.
	Acknowledge func(offset int64, note string)
}

// Claim is a partition and the group's place in it.
type Claim struct {
	Topic string
	// TopicID names the log that offsets refer to: one TopicID, partition and
	// offset always mean the same record. It is Kafka's topic id, so a recreated
	// topic has another. It stays as it was when the brokers begin or cease to
	// have topic ids. It gains a suffix when a partition is found to have lost
	// its tail, since Kafka then gives old offsets to new records.
	TopicID   string
	Partition int
	// Offset is the committed offset, or -1 where there is none.
	Offset int64
	// Note is what the Handler returned for the last committed batch.
	Note string
}

// Handler processes the batches of one partition, in order.
type Handler interface {
	// Handle returns no error when the batch may be acknowledged. The batch's memory
	// is reused once it returns.
	Handle(ctx context.Context, batch *Batch) (Result, error)
}

// Result is what a Handler says after a batch. The zero Result will do.
type Result struct {
	// Note, UTF-8 text of at most 3,800 bytes, is stored with the offset. Brokers
	// that allow less get as many of its first words as fit.
	Note string
	// BatchBytes asks for larger batches from now on, within the bounds in sizing.go.
	// No record waits for a batch to fill, so they grow only while the partition is behind.
	BatchBytes int
	// Convoy chooses with which partitions this one shares fetches while it keeps up:
	// those with the same number. With two convoys, one is handled while the other
	// is fetched, at the cost of more requests.
	Convoy int
}

// ErrRewind, returned by a Handler, starts its partition again from the
// committed offset with a new Handler.
var ErrRewind = errors.New("rewind to the committed offset")

// GroupConfig describes one member of a consumer group.
type GroupConfig struct {
	Client       *kafkawire.Client
	Group, Topic string

	// SessionTimeout is how long a dead member keeps its partitions: 6 s by
	// default, which is the least that brokers usually allow. It also takes them
	// from a member that only pauses for so long.
	SessionTimeout time.Duration
	// DrainTimeout is how long a running Handle may go on once Run's context
	// has ended: 20 s by default.
	DrainTimeout time.Duration

	// Open returns the Handler for a partition that was gained. Calls for
	// different partitions may overlap, as may those of the functions below.
	Open func(Claim) Handler

	// The rest is optional.

	// CopyOf settles what an offset means that was committed for another topic,
	// at which a partition otherwise waits. If it is that topic's id, this one is
	// its copy, such as MirrorMaker's, and the offset holds. If it is "none",
	// this topic is new and is read from its start.
	CopyOf string
	// Deal returns, for each partition, the number of the member that should get
	// it, from 0. A member that gets none is on standby. The group's leader asks
	// every two seconds, and rebalances when the answer has changed, though ever
	// less often if it keeps changing. By default partitions are dealt in turn.
	Deal func(partitions, members int) []int
	// Unfit reports that the member cannot work now. It is then given no
	// partitions, unless all members are unfit.
	Unfit  func() bool
	Logger *slog.Logger
	// Lag reports how many records a partition has yet to handle, also while
	// Handle blocks, and -1 when the partition is lost. Records behind an open
	// transaction count.
	Lag func(partition int, records int64)
	// Blocked reports why a partition cannot be read now, perhaps many times,
	// and nil once it can or is lost. Under partition -1 it reports in the same
	// way why the member cannot join its group or commit offsets.
	Blocked func(partition int, cause error)
	// Joined reports joining the group, and leaving it or losing touch with it.
	// A rebalance is neither.
	Joined func(bool)
	// Skipped reports records that retention deleted before they were read.
	Skipped func(records int64)
	// Retried is called for each failure that is retried.
	Retried func()
}

func (c *GroupConfig) complete() error {
	switch {
	case c.Group == "", c.Topic == "":
		return errors.New("a consumer needs a group and a topic")
	case c.CopyOf != "" && !copyPattern.MatchString(c.CopyOf):
		return fmt.Errorf("%q is not a topic id of 22 characters, or the word none", c.CopyOf)
	case c.SessionTimeout != 0 && (c.SessionTimeout < 100*time.Millisecond || c.SessionTimeout > time.Hour):
		return errors.New("the session timeout must be between 100ms and 1h")
	}
	if c.SessionTimeout == 0 {
		c.SessionTimeout = 6 * time.Second
	}
	if c.DrainTimeout == 0 {
		c.DrainTimeout = 20 * time.Second
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	c.Logger = c.Logger.With("group", c.Group, "topic", c.Topic)
	if c.Deal == nil {
		c.Deal = dealInTurn
	}
	if c.Unfit == nil {
		c.Unfit = func() bool { return false }
	}
	if c.Lag == nil {
		c.Lag = func(int, int64) {}
	}
	if c.Blocked == nil {
		c.Blocked = func(int, error) {}
	}
	if c.Joined == nil {
		c.Joined = func(bool) {}
	}
	if c.Skipped == nil {
		c.Skipped = func(int64) {}
	}
	return nil
}
