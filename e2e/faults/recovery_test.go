package faults

import (
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"earmark/internal/testrig"
)

// recovery is the output of preprocessor recover for one market.
type recovery struct {
	Market, Period string
	Decided        int64
	Conflicts      int
	Excess         []usage
	Notes          []string
}

type damage struct {
	// lostPlan makes recover plan again.
	lostPlan bool
	// harmed is set where a worker could go on from an older state until another
	// noticed. Otherwise the result must be clean.
	harmed bool
}

// awaitAlarms waits for all four signs of each stopped market.
func (r *run) awaitAlarms(markets ...*market) {
	for _, m := range markets {
		w := r.awaitLog(stoppedLine + `,"market":"` + m.name + `"`)
		gauge := regexp.MustCompile(`(?m)^earmark_market_stopped\{.*"` + m.name + `".*\} 1$`)
		r.await("the alarms of "+m.name, func() bool {
			_, metrics := w.get("/metrics")
			code, _ := w.get("/readyz")
			return code == http.StatusServiceUnavailable && gauge.MatchString(metrics)
		})
	}
	r.await("status to show the stopped markets", func() bool {
		statuses := r.statuses()
		return !slices.ContainsFunc(markets, func(m *market) bool { return statuses[m.name].Stopped == "" })
	})
}

func (r *run) recoverStopped(d damage) {
	r.awaitAlarms(r.markets...)
	r.awaitStall(redisServer)
	r.recoverMarkets(r.markets, d)
}

// startRecover gives the run's own topics and group, which later flags override.
func (r *run) startRecover(output io.Writer, flags ...string) *testrig.Process {
	cmd := testrig.Command(testrig.Binary(r.t, "preprocessor"), slices.Concat([]string{"recover", "--json"}, r.job.WorkerFlags(), r.redis.flags(r.redis.url), flags)...)
	cmd.Stdout = output
	return testrig.Start(r.t, cmd)
}

// recoverMarkets recovers a few markets side by side, or a crowd with --all, and
// waits until the workers carry on.
func (r *run) recoverMarkets(markets []*market, d damage) {
	var commands [][]string
	for _, m := range markets {
		switch {
		case r.crowded && d.lostPlan:
			r.plan(m)
			commands = [][]string{{"--all"}}
		case d.lostPlan:
			commands = append(commands, r.planFlags(m))
		default:
			commands = append(commands, []string{"--market", m.name})
		}
	}
	r.runRecoveries(commands, d)
}

func (r *run) runRecoveries(commands [][]string, d damage) {
	outputs := make([]strings.Builder, len(commands))
	var processes []*testrig.Process
	for i, flags := range commands {
		processes = append(processes, r.startRecover(&outputs[i], flags...))
	}
	for i, process := range processes {
		if code := process.Wait(); code != 0 {
			r.violated("recover %v exited with status %d: %s", commands[i], code, process.Log())
		}
		r.noteRecoveries(outputs[i].String(), d)
	}
	r.awaitHealth()
}

// noteRecoveries keeps what recover reported, for the checker to hold against the topic.
func (r *run) noteRecoveries(output string, d damage) {
	markets := slices.Concat(r.markets, r.guests)
	for line := range strings.Lines(output) {
		reported := new(recovery)
		testrig.Check(r.t, json.Unmarshal([]byte(line), reported))
		at := slices.IndexFunc(markets, func(m *market) bool { return m.name == reported.Market })
		if at < 0 {
			r.violated("recover made a market that nobody planned: %s", line)
		}
		markets[at].recovery = reported
		markets[at].harmed = d.harmed
		if at < len(r.markets) {
			r.logf("recovered %+v", *reported)
		}
	}
}

// awaitHealth ends the time in which markets may stop.
func (r *run) awaitHealth() {
	r.catchUp()
	for _, w := range r.workers {
		r.await("a worker to be ready again", func() bool {
			code, _ := w.get("/readyz")
			return code == http.StatusOK
		})
		w.stopsExcused = strings.Count(w.Log(), stoppedLine)
	}
	r.mayStop = false
}
