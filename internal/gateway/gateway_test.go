package gateway

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"pgregory.net/rapid"

	"earmark/internal/testrig"
)

var quiet = slog.New(slog.DiscardHandler)

// Answers come in any order, more than once, after their callers have left, and for other gateways.
func TestEachMessageGetsItsOwnFirstAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ours, theirs := newCalls(), newCalls()
		type sent struct {
			ticket kafka.Header
			want   *string // nil for another gateway's
		}
		var tickets []sent
		wanted := map[*call][]string{}
		for _, size := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 2, maxMessages}), 1, 4).Draw(t, "sizes") {
			c, other := ours.open(size), theirs.open(size)
			wanted[c] = make([]string, size)
			for _, place := range []int{0, size - 1} {
				tickets = append(tickets, sent{ours.ticket(c, place), &wanted[c][place]}, sent{theirs.ticket(other, place), nil})
			}
		}
		deliver := func(s sent, text string) {
			if c, place := ours.find([]kafka.Header{{Key: "traceparent"}, s.ticket}); c != nil {
				ours.settle(c, place, answer{decision: []byte(text)})
			}
		}
		for i, s := range rapid.SliceOf(rapid.SampledFrom(tickets)).Draw(t, "answers") {
			deliver(s, fmt.Sprint(i))
			if s.want != nil && *s.want == "" {
				*s.want = fmt.Sprint(i)
			}
		}
		for c, want := range wanted {
			select {
			case <-c.done:
				if slices.Contains(want, "") {
					t.Fatalf("done with only %q", want)
				}
			default:
				if !slices.Contains(want, "") {
					t.Fatal("answered, and not done")
				}
			}
			ours.close(c)
		}
		for _, s := range tickets {
			deliver(s, "late")
		}
		for c, want := range wanted {
			for i, a := range c.answers {
				if string(a.decision) != want[i] || (a.problem == timedOut) != (want[i] == "") {
					t.Fatalf("place %d has %+v, want %q", i, a, want[i])
				}
			}
		}
		if len(ours.waiting) > 0 {
			t.Fatal("a closed call is kept")
		}
	})
}

func TestAnArraySplitsAsTheStandardLibraryReadsIt(t *testing.T) {
	pieces := []string{"[", "]", ",", " ", "\n", `{"id":"a,]"}`, `{"id":1,"eligible":[["b"]]}`, "1", "null", `"`, "{", "}"}
	rapid.Check(t, func(t *rapid.T) {
		body := []byte("[" + strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 5).Draw(t, "pieces"), "") + "]")
		var want []json.RawMessage
		err := json.Unmarshal(body, &want)
		got, _, failure := split(body)
		if (err != nil) != (failure != nil) || err == nil && fmt.Sprintf("%s", got) != fmt.Sprintf("%s", want) {
			t.Fatalf("%s: got %s and %v, want %s and %v", body, got, failure, want, err)
		}
	})
}

func TestTimeouts(t *testing.T) {
	for query, want := range map[string]time.Duration{
		"": time.Second, "timeout=50ms": 50 * time.Millisecond, "timeout=1.5s": 1500 * time.Millisecond, "timeout=1m": time.Minute,
		"timeout=50": 0, "timeout=0s": 0, "timeout=-1s": 0, "timeout=61s": 0, "timeout=": 0, "timout=1s": 0, "timeout=1s&timeout=2s": 0, "%": 0,
	} {
		got, failure := timeoutOf(query)
		if got != want || (want == 0) != (failure != nil && failure.Status == http.StatusBadRequest) {
			t.Errorf("%q: got %s and %v, want %s", query, got, failure, want)
		}
	}
}

func TestDeadlinesAllowForAWorkersClockWhileItIsAhead(t *testing.T) {
	c := clocks{logger: quiet}
	start := time.Now()
	for _, step := range []struct{ at, stampedAhead, want time.Duration }{
		{0, -3 * time.Millisecond, 0},
		{time.Second, 5 * time.Second, 5 * time.Second},
		{2 * time.Second, -time.Hour, 5 * time.Second},      // another worker's
		{time.Hour, -3 * time.Millisecond, 5 * time.Second}, // a lull says nothing
		{time.Hour + 2*leadMemory, -3 * time.Millisecond, 0},
	} {
		c.observe(start.Add(step.at+step.stampedAhead), start.Add(step.at))
		if got := c.lead(); got != step.want {
			t.Errorf("after %s the lead is %s, want %s", step.at, got, step.want)
		}
	}
}

func TestATokenFileAsPeopleSaveIt(t *testing.T) {
	path := testrig.WriteFile(t, "tokens", "\uFEFFfirst\r\n\r\n# checkout\r\n  second \r\n")
	var log strings.Builder
	tokens, err := OpenTokens(path, slog.New(slog.NewTextHandler(&log, nil)))
	testrig.Check(t, err)
	for token, want := range map[string]bool{"first": true, "second": true, "": false, "# checkout": false, "firs": false, "FIRST": false} {
		if tokens.admit(token) != want {
			t.Errorf("%q is admitted: %t", token, !want)
		}
	}

	testrig.Check(t, os.Remove(path))
	if len(tokens.file.get(0)) != 2 {
		t.Error("a file that is being replaced lost its tokens")
	}
	testrig.Check(t, os.WriteFile(path, nil, 0o600))
	if tokens.file.get(0); tokens.admit("first") {
		t.Error("an emptied file admits a token")
	}
	if tokens.file.get(0); strings.Count(log.String(), "has been emptied") != 1 {
		t.Errorf("an emptied file should be logged once:\n%s", log.String())
	}

	for content, want := range map[string]string{"": "holds no token", "# none\n": "holds no token", "a\nBearer s3cret": "line 2", "\xff\xfes\x003\x00": "UTF-8"} {
		_, err := OpenTokens(testrig.WriteFile(t, "tokens", content), quiet)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}
