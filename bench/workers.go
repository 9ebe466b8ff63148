package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/testrig"
)

const standardPartitions = 6

type workersCommand struct {
	Only       []string      `default:"copy,peers,yield,bundles,rules,caps,holds,formats,resources,markets,crowd,growth,distance,memory,standby,cluster,latency,start" enum:"copy,peers,yield,bundles,rules,caps,holds,formats,resources,markets,crowd,growth,distance,memory,standby,cluster,latency,start" help:"The parts to run."`
	Arrivals   int           `default:"2000000" help:"Arrivals in each throughput run."`
	Rounds     int           `default:"3" help:"Runs of each throughput and latency, taken in turn with its baseline. The median is reported."`
	Duration   time.Duration `default:"30s" help:"Length of each latency run."`
	Edges      int           `default:"10000000" help:"Edges of the plans that a new worker starts on."`
	Beside     string        `type:"existingfile" placeholder:"WORKER" help:"Also measure the rates of another build's worker, where no terms or newer flags are needed. Its preprocessor must be in the same folder."`
	Profiles   string        `type:"existingdir" placeholder:"DIR" help:"Keep a CPU profile of each part's last worker here, and an execution trace of each latency run."`
	ProfileFor int           `default:"4" placeholder:"SECONDS" help:"Length of each CPU profile."`
}

func (c *workersCommand) Validate() error {
	if c.Arrivals < 10_000 || c.Rounds < 1 || c.Edges < 10_000 || c.Duration < time.Second {
		return errors.New("--arrivals and --edges must be at least 10000, --rounds at least 1, and --duration at least 1s")
	}
	return nil
}

// session is one broker, warmed up, and the standard load.
type session struct {
	*workersCommand
	t        testrig.TB
	kafka    *testrig.Kafka
	standard *load
	part     string // the one being run
}

func (c *workersCommand) Run(ctx context.Context) error {
	return testrig.Do(func(t testrig.TB) {
		s := &session{workersCommand: c, t: t, standard: standardLoad(t, c.Arrivals)}
		testrig.Binary(t, "worker")
		s.kafka = startBroker(t)
		for range 2 { // lets the broker's compiler finish
			s.run(ctx, trial{load: s.standard, baseline: passThrough})
		}
		fmt.Printf("\n%s arrivals, %d cores, median of %d.\n\n| Measure | Earmark | Baseline | Result |\n|---|---|---|---|\n",
			humanize.Comma(int64(c.Arrivals)), runtime.NumCPU(), c.Rounds)
		parts := map[string]func(context.Context){"copy": s.againstCopy, "peers": s.againstPeers, "yield": s.valued, "bundles": s.bundles, "rules": s.targeted, "caps": s.capped,
			"holds": s.held, "formats": s.formats,
			"resources": s.manyResources, "markets": s.manyMarkets, "crowd": s.crowd, "growth": s.growth, "distance": s.distantRedis, "memory": s.memory,
			"standby": s.standby, "cluster": s.cluster, "latency": s.latencies, "start": s.start}
		for _, s.part = range c.Only {
			parts[s.part](ctx)
		}
	})
}

// run drains one backlog.
func (s *session) run(ctx context.Context, setting trial) (result throughput) {
	setting.load.messages()
	file, path := s.part+".pprof", fmt.Sprint("/debug/pprof/profile?seconds=", s.ProfileFor)
	if setting.binary != "" {
		file = "other-" + file
	}
	s.onStage(ctx, setting, func(stage *stage) {
		saved := func() {}
		result = stage.drain(ctx, func() { saved = stage.record(s.Profiles, file, path) })
		saved()
	})
	fmt.Fprintf(os.Stderr, "  %s; CPU per arrival %.2f µs, in Redis %.2f µs; %.0f to a commit; the host took %s\n",
		perSecond(result.rate), result.processCPU, result.redisCPU, result.perCommit, result.hostTook)
	return result
}

// runs are the rounds of one trial.
type runs struct {
	ours  []throughput
	other []throughput // of the worker given with --beside
}

// inTurn runs the trials one after another, round after round, so that a slow
// spell of the machine falls on all of them.
func (s *session) inTurn(ctx context.Context, trials ...trial) []runs {
	results := make([]runs, len(trials))
	for range s.Rounds {
		for i, setting := range trials {
			if s.Beside != "" && setting.baseline == nil && setting.flags == nil && !setting.alone && !setting.load.plan.Catalog().HasTerms() {
				other := setting
				other.binary = s.Beside
				results[i].other = append(results[i].other, s.run(ctx, other))
			}
			results[i].ours = append(results[i].ours, s.run(ctx, setting))
		}
	}
	return results
}

func row(measure, ours, baseline, result string) {
	fmt.Printf("| %s | %s | %s | %s |\n", measure, ours, baseline, result)
}

func rateRow(measure string, trial, baseline runs) {
	show := func(measure string, trial, baseline []throughput) {
		a, b := median(trial, rateOf), median(baseline, rateOf)
		row(measure, perSecond(a), perSecond(b), times(a/b))
	}
	show(measure, trial.ours, baseline.ours)
	if trial.other != nil {
		show("The first of those, against itself with the other build", trial.ours, trial.other)
	}
	switch {
	case trial.other == nil:
	case baseline.other == nil:
		show("The same with the other build", trial.other, baseline.ours)
	default:
		show("The same with the other build", trial.other, baseline.other)
	}
}

func perSecond(rate float64) string { return humanize.Comma(int64(rate/1000+0.5)*1000) + "/s" }

func times(ratio float64) string { return fmt.Sprintf("%.2f×", ratio) }

func rateOf(r throughput) float64 { return r.rate }

func median(runs []throughput, figure func(throughput) float64) float64 {
	return figure(medianRun(runs, figure))
}

// medianRun returns the run whose figure is the median.
func medianRun[Run any](runs []Run, figure func(Run) float64) Run {
	sorted := slices.SortedFunc(slices.Values(runs), func(a, b Run) int { return cmp.Compare(figure(a), figure(b)) })
	return sorted[len(sorted)/2]
}
