package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/testrig"
)

// start times a worker from its launch to its first decision on huge plans.
func (s *session) start(ctx context.Context) {
	rows := s.Edges / eligiblePerType
	l := newLoad(s.t, 1, rows/10, rows, 10*rows)
	s.onStage(ctx, trial{load: l, baseline: func(context.Context, *stage) {}}, func(stage *stage) {
		l.activate(ctx, stage.t, stage.redisURL, l.plan)
		stage.firstDecision(humanize.Comma(int64(s.Edges)) + " edges")
		stored, err := l.plan.MarshalBinary()
		testrig.Check(stage.t, err)
		row("That plan's size for each edge", fmt.Sprintf("%.1f bytes", float64(len(stored))/float64(s.Edges)), "", "")
	})

	s.replacePlan(ctx, l)

	resources := max(rows/100, 2*eligiblePerType)
	s.onStage(ctx, trial{baseline: func(context.Context, *stage) {}}, func(stage *stage) {
		files := writeValuedFiles(stage.t, resources, rows)
		began := time.Now()
		testrig.Run(stage.t, "preprocessor", append(files, "--redis-url", stage.redisURL)...)
		row(fmt.Sprintf("Planning `yield` for %s resources and %s forecast rows", humanize.Comma(int64(resources)), humanize.Comma(int64(rows))),
			fmt.Sprintf("%.1f s", time.Since(began).Seconds()), "", "")
		stage.firstDecision("that plan")
	})
}

// replacePlan finds the longest wait of a trickle of arrivals, during which their plan is replaced.
func (s *session) replacePlan(ctx context.Context, l *load) {
	const rate = 1000
	l.arrivals = int(rate * (warmUp + s.Duration).Seconds())
	measure := func(name, binary string) {
		s.onStage(ctx, trial{load: l, binary: binary}, func(stage *stage) {
			row(name, fmt.Sprintf("%.0f ms", stage.latency(ctx, rate).longest), "", "")
		})
	}
	measure("The longest wait at "+perSecond(rate)+" while that plan is replaced", "")
	if s.Beside != "" {
		measure("The same with the other build", s.Beside)
	}
}

func (s *stage) firstDecision(plan string) {
	s.kafka.Produce(s.t, s.job.Arrivals, `{"id":"first","eligible":["r1","r2"]}`)
	began := time.Now()
	testrig.StartWorker(s.t, s.job, s.redisURL)
	s.kafka.WaitRecords(s.t, s.job.Assignments, 1)
	row("A new worker's first decision on "+plan, fmt.Sprintf("%.1f s", time.Since(began).Seconds()), "", "")
}

// writeValuedFiles returns the arguments that plan on its files, for a period that has just begun.
func writeValuedFiles(t testrig.TB, resources, rows int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	sheet := []byte("id,capacity\n")
	for r := range resources {
		sheet = fmt.Appendf(sheet, "r%d,%d\n", r, int((0.5+random.Float64())*float64(rows/resources)))
	}
	var forecast []byte
	for range rows {
		forecast = fmt.Appendf(forecast, `{"count":2,"at":%.4f,"eligible":[`, random.Float64()*0.9999)
		for _, r := range drawResources(random, eligiblePerType, resources) {
			forecast = fmt.Appendf(forecast, `{"resource":"r%d","value":%.2f},`, r, 0.5+2*random.Float64())
		}
		forecast = append(forecast[:len(forecast)-1], "]}\n"...)
	}
	now := time.Now()
	return []string{"plan", "--terms", "--period-start", now.Format(time.RFC3339), "--period-end", now.Add(24 * time.Hour).Format(time.RFC3339),
		"--resources", testrig.WriteFile(t, "resources.csv", string(sheet)), "--forecast", testrig.WriteFile(t, "forecast.jsonl", string(forecast))}
}
