package market

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

// TestScripts runs testdata/*.txt. A line is a command, an arrow and its answer:
//
//	plan PERIOD [ID=CAPACITY...] [from=HOUR to=HOUR] [terms] [schedule] [refuse-late] [remember-early]
//	     [reset-usage] [closed] [settings [daily] [zone=NAME] [late=WORD] [early=WORD]] [total:ID=N] [parent:ID=ID]
//	arrive ID RESOURCE,... [at=HOUR] [until=HOUR] [hold=HOURS] [size=N] [cost=N value=N] [unfit] [acknowledged]
//	release ID, confirm ID, finish ID [at=HOUR] [size=N cost=N part=NAME] [unfit] [acknowledged]
//	expire ID
//	pause ID, resume ID, capacity ID N [period=PERIOD]
//	clock HOUR, forget ID, drop, lose, empty, restore [gaps], show, settings, totals, trim
//
// A plan without the word settings is as a release stored it.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found %v: %v", paths, err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			w := newWorld(t)
			for n, line := range strings.Split(string(text), "\n") {
				if line == "" || line[0] == '#' {
					continue
				}
				command, want, _ := strings.Cut(line, "->")
				if got := w.do(command); got != strings.TrimSpace(want) {
					t.Fatalf("line %d: %s\n got %s\nwant%s", n+1, command, got, want)
				}
			}
		})
	}
}

// words are a command's arguments.
type words []string

func (w words) value(name string) (string, bool) {
	for _, word := range w {
		if key, value, _ := strings.Cut(word, "="); key == name {
			return value, true
		}
	}
	return "", false
}

func (w words) has(name string) bool {
	_, found := w.value(name)
	return found
}

func (w words) time(name string) time.Time {
	if value, found := w.value(name); found {
		return hour(value)
	}
	return time.Time{}
}

func hour(text string) time.Time {
	sinceMidnight, _ := time.ParseDuration(text + "h")
	return time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(sinceMidnight)
}

// nanos reads a decimal exactly, as seconds.
func nanos(text string) int64 {
	d, _ := time.ParseDuration(text + "s")
	return int64(d)
}

func decimal(nanos int64) string { return string(engine.Amount{}.Add(nanos).AppendDecimal(nil)) }

func (w *world) do(command string) string {
	args := words(strings.Fields(command))
	switch verb, args := args[0], args[1:]; verb {
	case "plan":
		return w.plan(args)
	case "arrive":
		return describe(w.send(Arrival, args))
	case "release":
		return describe(w.send(Release, args))
	case "confirm":
		return describe(w.send(Confirm, args))
	case "finish":
		return describe(w.send(Finish, args))
	case "expire":
		return w.expire(args[0])
	case ChangePause, ChangeResume:
		return w.change(Change{Kind: verb, Resource: args[0]})
	case ChangeCapacity:
		c := capacityChange(args[0], engine.Amount{}.Add(nanos(args[1])))
		c.Period, _ = args.value("period")
		return w.change(c)
	case "drop":
		w.drop()
	case "empty":
		w.empty()
	case "settings":
		return w.settings()
	case "clock":
		w.now = hour(args[0])
	case "forget":
		w.memory[args[0]].memory.Arrival = Remembered{}
	case "lose":
		w.lose()
	case "restore":
		w.restore(args.has("gaps"))
	case "totals":
		return w.totals()
	case "trim":
		w.expired = w.finished
	case "show":
		return w.show()
	default:
		w.t.Fatalf("unknown command %q", verb)
	}
	return ""
}

func describe(o Outcome) string {
	if !o.HasDecision() {
		return map[Verdict]string{Forgotten: "forgotten", UnknownRelease: "unknown", Rejected: "rejected", Partial: "partial"}[o.Verdict]
	}
	d := o.Decision
	text := fmt.Sprintf("%s/%d %s", d.Period, d.Seq, d.Reason)
	for _, charge := range d.Charges() {
		text += fmt.Sprintf(" %s=%s", charge.Resource, decimal(charge.Nanos))
	}
	if o.Verdict == Repeated {
		return "again " + text
	}
	return text
}
