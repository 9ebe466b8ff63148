package audit

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// play audits a script against resources x (capacity 1) and y (capacity 2).
// Arrivals are one letter each, eligible for x, y and the later z. Steps are:
//
//	1 a x        seq 1 assigns a to x; "-" refuses; x:0.5,y:0.5 splits
//	2 release a x
//	2 capacity x 3, 2 pause x, 2 resume x    changes after seq 2
//	period NAME
func play(t interface{ Fatal(...any) }, arrivals, script string, config Config) (*Report, *backtest.Traffic) {
	catalog, _ := engine.NewCatalog([]engine.Resource{{ID: "x", Capacity: 1}, {ID: "y", Capacity: 2}})
	trace := history.NewTrace("default")
	for _, id := range arrivals {
		if err := trace.Add(&message.Arrival{ID: []byte{byte(id)}, Market: []byte("default"), Eligible: [][]byte{{'x'}, {'y'}, {'z'}}}); err != nil {
			t.Fatal(err)
		}
	}
	ledger, period := NewLedger(catalog, trace), "p1"
	for step := range strings.SplitSeq(script, ";") {
		words := strings.Fields(step)
		seq, _ := strconv.ParseInt(words[0], 10, 64)
		switch {
		case words[0] == "period":
			period = words[1]
		case len(words[1]) == 1:
			ledger.Add(scripted(period, seq, message.Assigned, words[1], words[2]))
		case words[1] == "release":
			ledger.Add(scripted(period, seq, message.Released, words[2], words[3]))
		default:
			capacity, _ := strconv.ParseInt(words[len(words)-1], 10, 64)
			ledger.AddChanges([]message.Change{{
				Market: "default",
				Change: market.Change{Period: period, AfterSeq: seq, Time: time.Unix(seq, 0), Kind: words[1], Resource: words[2], Capacity: engine.Amount{Units: capacity}},
			}})
		}
	}
	ledger.Add(&message.Decision{ID: "a", Market: "another", Seq: 1, Status: message.Assigned, Resource: "x"})
	if config.IDWindow == 0 {
		config.IDWindow = 1000
	}
	report, production, err := ledger.Check(config)
	if err != nil {
		t.Fatal(err)
	}
	return report, backtest.NewAuditedTraffic(trace, production)
}

func scripted(period string, seq int64, status, id, given string) *message.Decision {
	d := &message.Decision{ID: id, Market: "default", Period: period, Seq: seq, Status: status, Reason: "planned"}
	for share := range strings.SplitSeq(given, ",") {
		if resource, amount, split := strings.Cut(share, ":"); split {
			fraction, _ := strconv.ParseFloat(amount, 64)
			d.Shares = append(d.Shares, message.Share{Resource: resource, Nanos: int64(fraction * engine.Unit)})
		} else if resource != "-" {
			d.Resource = resource
		} else if status == message.Assigned {
			d.Status, d.Reason = message.Unassigned, "full"
		}
	}
	return d
}

func faults(r *Report) string {
	return fmt.Sprintf("missing %d, conflicts %d, exceeded %d, ineligible %d, paused %d",
		r.Missing.Count, r.Conflicts.Count, r.Exceeded.Count, r.Ineligible.Count, r.Paused.Count)
}

func TestFaults(t *testing.T) {
	for _, test := range []struct {
		name, arrivals, script string
		config                 Config
		want                   []string // faults; none when sound
	}{
		{"faithful repeats", "ab", "1 a x; 2 b -; 1 a x; 2 b -", Config{}, nil},
		{"missing", "abc", "1 a x; 3 c y", Config{}, []string{"missing 1"}},
		{"double spend", "ab", "1 a x; 2 b x", Config{}, []string{"exceeded 1"}},
		{"spent by an arrival out of range", "b", "1 a x; 2 b x", Config{}, []string{"exceeded 1"}},
		{"two answers", "a", "1 a x; 2 a y", Config{}, []string{"conflicts 1"}},
		{"two answers with one seq", "a", "1 a x; 1 a y; 1 a x; 1 a y", Config{}, []string{"conflicts 1"}},
		{"seq used twice", "ab", "1 a x; 1 b y", Config{}, []string{"conflicts 1"}},
		{"id comes back after the window", "abc", "1 a x; 2 b y; 3 c -; 4 a y", Config{IDWindow: 2}, nil},
		{"not eligible", "a", "0 capacity w 1; 1 a w", Config{}, []string{"ineligible 1"}},
		{"released and used again", "ab", "1 a x; 2 release a x; 3 b x", Config{}, nil},
		{"released too late", "ab", "1 a x; 2 b x; 3 release a x", Config{}, []string{"exceeded 1"}},
		{"false release", "abc", "1 a x; 2 b y; 3 release b x; 4 c x", Config{}, []string{"conflicts 1", "exceeded 1"}},
		{"released twice", "abc", "1 a x; 2 release a x; 3 b x; 4 release a x; 5 c x", Config{}, []string{"conflicts 1", "exceeded 1"}},
		{"shares fill exactly", "ab", "1 a x:0.75,y:0.25; 2 b x:0.25", Config{}, nil},
		{"shares one billionth over", "ab", "1 a x:1; 2 b x:0.000000001", Config{}, []string{"exceeded 1"}},
		{"shares over one arrival", "a", "1 a x:0.75,y:0.75", Config{}, []string{"conflicts 1"}},
		{"raised in time", "ab", "1 a x; 1 capacity x 2; 2 b x", Config{}, nil},
		{"raised too late", "abc", "1 a x; 2 b x; 2 capacity x 2; 3 c -", Config{}, []string{"exceeded 1"}},
		{"lowered below its use", "abc", "1 a y; 2 b y; 2 capacity y 1; 3 c x", Config{}, nil},
		{"used once lowered", "ab", "1 a y; 1 capacity y 1; 2 b y", Config{}, []string{"exceeded 1"}},
		{"paused", "abc", "1 a y; 1 pause y; 2 b y; 2 resume x; 3 c x", Config{}, []string{"paused 1"}},
		{"resumed", "ab", "0 pause y; 1 a x; 1 resume y; 0 pause y; 2 b y", Config{}, nil},
		{"a new period starts from zero", "ab", "1 a x; period p2; 1 b x; 2 release a -", Config{}, nil},
		{"decided again in the next period", "a", "1 a x; period p2; 1 a x", Config{}, []string{"conflicts 1"}},
		{"another period is not checked", "abc", "1 a x; 2 b x; period p2; 1 c x", Config{Period: "p2"}, nil},
	} {
		report, _ := play(t, test.arrivals, test.script, test.config)
		want := faults(new(Report))
		for _, fault := range test.want {
			want = strings.Replace(want, strings.Fields(fault)[0]+" 0", fault, 1)
		}
		if got := faults(report); got != want || report.Sound != (test.want == nil) {
			t.Errorf("%s: got %s, sound %v; want %s", test.name, got, report.Sound, want)
		}
	}
}

func TestAForgottenIDCountsInThePeriodAskedFor(t *testing.T) {
	report, traffic := play(t, "a", "1 a x; 2 b y; period p2; 1 a x", Config{Period: "p2", IDWindow: 1})
	if !report.Sound || traffic.Arrivals() != 1 {
		t.Fatalf("%d arrivals scored; report %+v", traffic.Arrivals(), report)
	}
}

func TestOrderOfPublicationDoesNotMatter(t *testing.T) {
	steps := strings.Split("1 a x; 2 b y; 2 pause y; 3 release a x; 4 c x; 4 capacity z 1; 5 d z; 6 e x; 1 a x; 2 pause y", ";")
	want, _ := play(t, "abcdef", strings.Join(steps, ";"), Config{})
	rapid.Check(t, func(t *rapid.T) {
		if got, _ := play(t, "abcdef", strings.Join(rapid.Permutation(steps).Draw(t, "order"), ";"), Config{}); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestReplayFollowsProductionsOrderAndChanges(t *testing.T) {
	report, traffic := play(t, "abcdefg", "period p0; 1 g x; period p1; 0 pause x; 1 b y; 2 a y; 3 c -; 3 capacity z 1; 4 d z; 4 resume x; 5 release b y; 6 f x", Config{})
	var got []string
	result, err := backtest.Run(t.Context(), traffic, new(engine.Forecast), backtest.Config{
		Policies: []string{"greedy"}, Trials: 1,
		Emit: func(d *message.Decision) error { got = append(got, d.ID+">"+d.Resource); return nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	// Production never answered e, which the replay puts after d.
	if want := "b>y a>y c> d>z e> b>y f>x"; strings.Join(got, " ") != want {
		t.Errorf("replayed %v, want %s", got, want)
	}
	if p := result.Production; p.Matched != 3 || p.Refusals["no_decision"] != 1 || result.Optimum != 4 || !result.UpperBound || report.OtherPeriods != 1 {
		t.Errorf("production %+v of %d; report %+v", p, result.Optimum, report)
	}
}
