package caller

import (
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
)

func TestADeadlineHoldsOnlyOnItsOwnTopic(t *testing.T) {
	deadline := time.Date(2026, 3, 2, 10, 0, 0, 1, time.UTC)
	headers := []kafka.Header{{Key: "other"}, WaitsUntil(deadline, "assignments")}
	if got, want := Deadline(headers, "assignments"), deadline.Truncate(time.Second).Add(time.Millisecond).UnixNano(); got != want {
		t.Errorf("got %d, want %d: a deadline is never rounded down", got, want)
	}
	if got := Deadline(headers, "replayed"); got != 0 {
		t.Errorf("a replay has the deadline %d", got)
	}
	for _, value := range []string{"", "assignments", "1", "-1 assignments", "soon assignments", "9223372036855 assignments"} {
		if got := Deadline([]kafka.Header{{Key: DeadlineHeader, Value: []byte(value)}}, "assignments"); got != 0 {
			t.Errorf("%q is the deadline %d", value, got)
		}
	}
}

func TestPassingATicketLeavesTheMessageAlone(t *testing.T) {
	message := []kafka.Header{{Key: TicketHeader, Value: []byte("t")}, {Key: "next"}}
	for _, decision := range [][]kafka.Header{nil, {{Key: "traceparent"}}} {
		passed := append(PassTicket(decision, message), kafka.Header{Key: "added"})
		if string(Ticket(passed)) != "t" || len(passed) != len(decision)+2 || message[1].Key != "next" {
			t.Errorf("the decision has %v, and the message %v", passed, message)
		}
	}
	if long := PassTicket(nil, []kafka.Header{{Key: TicketHeader, Value: []byte(strings.Repeat("t", 65))}}); long != nil {
		t.Errorf("passed %v", long)
	}
}
