package health

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/kafka/kafkawire"
	"earmark/state"
)

// script drives a Monitor under a fake clock. Partition 1 is idle throughout.
type script struct{ *Monitor }

func newScript() *script { return &script{New(Config{Logger: slog.New(slog.DiscardHandler)})} }

// pass lets seconds go by, and calls each after every one.
func (s *script) pass(seconds int, each ...func()) {
	for range seconds {
		time.Sleep(time.Second)
		s.Lag(1, 0)
		for _, f := range each {
			f()
		}
	}
}

// take gives partition 0 a batch.
func (s *script) take() {
	s.Lag(0, 5)
	s.Handling(0, true)
}

// queue has partition 0 wait for another, and then get its turn.
func (s *script) queue(seconds int) {
	s.pass(seconds, func() { s.WaitsInOrder(0, 2, time.Second, 0) })
	s.HasTurn(0)
}

func TestWhatCountsAsAStall(t *testing.T) {
	stopped := FromRedis(state.ErrStopped)
	for name, c := range map[string]struct {
		play    func(*script)
		want    string // partition, server and cause
		unready bool
	}{
		"idle": {play: func(s *script) { s.pass(100, func() { s.Lag(0, 0) }) }},
		"far behind but answering": {play: func(s *script) {
			s.take()
			s.pass(100, func() { s.Answered(0) })
		}},
		"passing aborted records": {play: func(s *script) {
			left := int64(1000)
			s.pass(100, func() { left--; s.Lag(0, left) })
		}},
		"not yet": {unready: true, play: func(s *script) {
			s.take()
			s.AttemptFailed(0, 0, stopped)
			s.pass(29)
		}},
		"one partition among busy ones": {want: "0 redis market_stopped", play: func(s *script) {
			s.take()
			s.AttemptFailed(0, 0, stopped)
			s.pass(30, func() { s.Answered(1) })
		}},
		"through rebalances": {want: "0 redis market_stopped", unready: true, play: func(s *script) {
			s.take()
			s.AttemptFailed(0, 0, stopped)
			s.pass(30, func() { s.Handling(0, false); s.Lag(0, -1); s.take() })
		}},
		"given to another worker": {play: func(s *script) {
			s.Lag(0, 5)
			s.Lag(0, -1)
			s.pass(100)
		}},
		"back after a long time": {play: func(s *script) {
			s.Lag(0, 5)
			s.Lag(0, -1)
			s.pass(100)
			s.Lag(0, 9)
		}},
		"an open transaction": {want: "0 kafka open_transaction", play: func(s *script) {
			s.Lag(0, 50)
			s.Blocked(0, kafkawire.OpenTransaction.Errorf("open"))
			s.pass(30)
		}},
		"Redis came back and Kafka did not": {want: "0 kafka kafka_unreachable", unready: true, play: func(s *script) {
			s.take()
			s.AttemptFailed(0, 0, FromRedis(io.EOF))
			s.Publishing(0, "out")
			s.pass(30, func() { s.PublishFailed("out", io.EOF); s.PublishFailed("out", nil) })
		}},
		"Redis failed during a publish": {want: "0 redis redis_unreachable", unready: true, play: func(s *script) {
			s.take()
			s.AttemptFailed(0, 0, fmt.Errorf("publishing: %w", FromRedis(io.EOF)))
			s.pass(30)
		}},
		"a commit that hangs": {want: "0 redis no_answer", play: func(s *script) {
			s.take()
			s.pass(30)
		}},
		"a look for confirms that hangs": {want: "0 kafka no_answer", play: func(s *script) {
			s.take()
			s.LookingAhead(0, true)
			s.pass(30)
		}},
		"a look for confirms that is throttled": {want: "0 kafka kafka_throttled", unready: true, play: func(s *script) {
			s.take()
			s.LookingAhead(0, true)
			s.LookBlocked(kafkawire.ThrottledFor(1, time.Minute))
			s.pass(30)
		}},
		"a turn after a long wait": {want: "0 kafka time_order", play: func(s *script) {
			s.take()
			s.queue(100)
			s.pass(1)
		}},
		"an answer after a long wait": {play: func(s *script) {
			s.take()
			s.queue(100)
			s.Answered(0)
			s.pass(29)
		}},
		"turns that decide nothing": {want: "0 redis no_answer", play: func(s *script) {
			s.take()
			for range 3 {
				s.queue(2)
				s.pass(10)
			}
		}},
		"a fetch that hangs": {want: "0 kafka no_answer", play: func(s *script) {
			s.Lag(0, 0)
			s.pass(35)
		}},
		"outside the group": {want: "-1 kafka not_in_group", unready: true, play: func(s *script) {
			s.pass(31, func() { s.Blocked(notice.WholeWorker, kafkawire.NotInGroup.Errorf("full")) })
		}},
		"in the group at last": {play: func(s *script) {
			s.pass(31, func() { s.Blocked(notice.WholeWorker, errors.New("away")) })
			s.Joined(true)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newScript()
				c.play(s)
				var got []string
				for _, stall := range s.waits.stalls() {
					got = append(got, fmt.Sprint(stall.Partition, " ", stall.Server, " ", stall.Cause))
				}
				if strings.Join(got, "; ") != c.want || (s.Ready() != nil) != c.unready {
					t.Errorf("stalls %q and unready for %v; want %q and %v", got, s.Ready(), c.want, c.unready)
				}
			})
		})
	}
}

func TestOnlyAStallThatMayBeLocalCountsAgainstAWorker(t *testing.T) {
	for want, why := range map[bool]error{
		true:  Holdup(notice.Kafka, notice.NoAnswer, "silence"),
		false: Holdup(notice.Redis, notice.NoPlan, "no plan"),
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newScript()
			s.Lag(0, 5)
			s.AttemptFailed(0, 0, why)
			time.Sleep(2 * s.StallAfter)
			s.waits.stalls()
			if s.Unfit() != want {
				t.Errorf("%s: unfit is %v", why, !want)
			}
			time.Sleep(stuckFor)
			if s.Unfit() {
				t.Errorf("%s: unfit for good", why)
			}
		})
	}
}
