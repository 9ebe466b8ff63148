package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"earmark/internal/format/message"
	"earmark/internal/testrig"
	"earmark/producer"
)

const (
	busyConnections = 256
	steadyRate      = 1000
	// patientQuery lets a pause show as a wait, where it would otherwise be an error.
	patientQuery = "?timeout=60s"
)

type gatewayCommand struct {
	Only     []string      `default:"rate,latency,beside,restart,overload" enum:"rate,latency,beside,restart,overload" help:"The parts to run."`
	Requests int           `default:"300000" help:"Requests in each run at full rate."`
	Rounds   int           `default:"3" help:"Runs of each rate and latency, taken in turn with its baseline. The median is reported."`
	Duration time.Duration `default:"30s" help:"Length of each run at a fixed rate."`
	Overload time.Duration `default:"10m" help:"Length of the run at twice the rate that can be served."`
	Profiles string        `type:"existingdir" placeholder:"DIR" help:"Keep CPU profiles of the gateway at full rate here."`
}

func (c *gatewayCommand) Validate() error {
	if c.Requests < 10_000 || c.Rounds < 1 || c.Duration < time.Second || c.Overload < 4*time.Second {
		return errors.New("--requests must be at least 10000, --rounds at least 1, --duration at least 1s, and --overload at least 4s")
	}
	return nil
}

// gatewaySession is one broker, and the gateway's flags.
type gatewaySession struct {
	*session
	flags *gatewayCommand
}

func (c *gatewayCommand) Run(ctx context.Context) error {
	return testrig.Do(func(t testrig.TB) {
		testrig.Binary(t, "worker")
		testrig.Binary(t, "gateway")
		// Ten minutes at full rate would otherwise fill the disk.
		brief := []string{"log.retention.bytes=268435456", "log.segment.bytes=134217728", "log.retention.check.interval.ms=5000"}
		s := &gatewaySession{flags: c, session: &session{workersCommand: &workersCommand{Duration: c.Duration}, t: t, kafka: startBroker(t, brief...)}}
		fmt.Fprintln(os.Stderr, "  the first run only warms the broker")
		s.fullRate(ctx, nil, 1)
		fmt.Printf("\n%d cores, median of %d.\n\n| Measure | Earmark | Baseline | Result |\n|---|---|---|---|\n", runtime.NumCPU(), c.Rounds)
		parts := map[string]func(context.Context){"rate": s.rates, "latency": s.latency, "beside": s.beside, "restart": s.restarts, "overload": s.overload}
		for _, part := range c.Only {
			parts[part](ctx)
		}
	})
}

// startGateway adds one to the stage's processes, and has it take the place of the first worker's address.
func (s *stage) startGateway() *testrig.Gateway {
	gateway := testrig.StartGateway(s.t, s.job, "--pprof")
	s.processes = append(s.processes, gateway.Process)
	s.httpAddr = gateway.Addr
	return gateway
}

func (s *gatewaySession) rates(ctx context.Context) {
	var direct, single, arrays []throughput
	for range s.flags.Rounds {
		direct = append(direct, s.fullRate(ctx, directDesign, 1))
		single = append(single, s.fullRate(ctx, nil, 1))
		arrays = append(arrays, s.fullRate(ctx, nil, 10))
	}
	rateRow("Single messages at 256 connections, against an HTTP server with one Lua call a request", runs{ours: single}, runs{ours: direct})
	rateRow("Messages in arrays of ten, against the same", runs{ours: arrays}, runs{ours: direct})
}

// fullRate counts messages a second. Without a baseline, they go through a gateway and a worker.
func (s *gatewaySession) fullRate(ctx context.Context, baseline contender, each int) (result throughput) {
	requests := s.flags.Requests / min(each, 3) // arrays take longer
	l := standardLoad(s.t, requests*each)
	bodies := l.bodies()
	s.onStage(ctx, trial{load: l, baseline: baseline}, func(stage *stage) {
		if baseline == nil {
			stage.startGateway()
			defer stage.record(s.flags.Profiles, fmt.Sprint("gateway-", each, ".pprof"), "/debug/pprof/profile?seconds=3")()
		}
		before, redisBefore, brokerBefore, taken := stage.eachCPU(), stage.redisCPU(), s.kafka.Nodes[0].CPU(), watchHost()
		c := callers{addr: stage.httpAddr, query: patientQuery, connections: busyConnections, each: each, requests: requests}
		result.rate = float64(l.arrivals) / c.run(ctx, stage.t, bodies).wantAllDecided(stage.t).took.Seconds()

		perMessage := func(d time.Duration) float64 { return float64(d.Microseconds()) / float64(l.arrivals) }
		for i, cpu := range stage.eachCPU() {
			result.eachCPU = append(result.eachCPU, perMessage(cpu-before[i]))
		}
		fmt.Fprintf(os.Stderr, "  %s, %d to a request; CPU per message %.1f µs, in Redis %.1f, in Kafka %.1f; the host took %s\n", perSecond(result.rate), each,
			result.eachCPU, perMessage(stage.redisCPU()-redisBefore), perMessage(s.kafka.Nodes[0].CPU()-brokerBefore), taken())
	})
	return result
}

func (s *gatewaySession) latency(ctx context.Context) {
	fmt.Fprintln(os.Stderr, "  the next run only warms the broker")
	s.steadyWaits(ctx, time.Second)
	var ourRuns, kafkaRuns []millis
	for range s.flags.Rounds {
		ourRuns = append(ourRuns, s.steadyWaits(ctx, s.Duration))
		kafkaRuns = append(kafkaRuns, s.measureLatency(ctx, trial{}, standardLoad, steadyRate, s.Duration))
	}
	byP99 := func(m millis) float64 { return m.p99 }
	ours, byKafka := medianRun(ourRuns, byP99), medianRun(kafkaRuns, byP99)
	row("p99 latency at 1,000 requests/s, against a caller's own producer and consumer", ours.String(), byKafka.String(), fmt.Sprintf("%+.1f ms", ours.p99-byKafka.p99))
}

// steadyWaits is measureLatency through a gateway, with the same change of plan.
func (s *gatewaySession) steadyWaits(ctx context.Context, length time.Duration) (result millis) {
	l := standardLoad(s.t, int(steadyRate*(warmUp+length).Seconds()))
	bodies, nextPlan := l.bodies(), l.replan(s.t, 2)
	testrig.Check(s.t, testrig.Command(testrig.Need(s.t, "sync")).Run())
	s.onStage(ctx, trial{load: l}, func(stage *stage) {
		c := callers{addr: stage.startGateway().Addr, query: patientQuery, connections: 64, each: 1, rate: steadyRate, requests: l.arrivals}
		runtime.GC()
		defer debug.SetGCPercent(debug.SetGCPercent(-1))
		replanned := make(chan error, 1)
		time.AfterFunc((warmUp+length)/2, func() {
			replanned <- testrig.Do(func(t testrig.TB) { l.activate(ctx, t, stage.redisURL, nextPlan) })
		})
		taken := watchHost()
		result = millisOf(c.run(ctx, stage.t, bodies).wantAllDecided(stage.t).waits[int(steadyRate*warmUp.Seconds()):])
		testrig.Check(stage.t, <-replanned)
		fmt.Fprintf(os.Stderr, "  through the gateway: p99 %s; the host took %s\n", result, taken())
	})
	return result
}

// beside writes decisions as often as a worker at that rate does, and nobody calls the gateway.
func (s *gatewaySession) beside(ctx context.Context) {
	const rate, interval = 300_000, 5 * time.Millisecond
	records := make([]producer.Record, int(rate*interval.Seconds()))
	for n := range records {
		d := message.Decision{ID: string(arrivalID(n)), Market: message.DefaultMarket, Period: "2026-03-01", Plan: "7038ed231de0d927",
			Seq: int64(rate + n), Status: message.Assigned, Resource: "r1234", Reason: "planned"}
		records[n] = producer.Record{Key: []byte(d.ID), Value: d.AppendJSON(nil)}
	}
	s.onStage(ctx, trial{baseline: func(context.Context, *stage) {}}, func(stage *stage) {
		gateway := stage.startGateway()
		out := producer.New(producer.Config{Client: testrig.Connect(stage.t, s.kafka.Brokers).Client, Topic: stage.job.Assignments})
		before, began := gateway.CPU(), time.Now()
		writes := int(s.Duration / interval)
		for n := range writes {
			time.Sleep(time.Until(began.Add(time.Duration(n) * interval)))
			testrig.Check(stage.t, out.Publish(ctx, records, nil))
		}
		took := time.Since(began).Seconds()
		if ready := string(stage.get("/readyz")); ready != "ok\n" {
			stage.t.Fatalf("the gateway fell behind: %s", ready)
		}
		reached := float64(writes*len(records)) / took
		row("A gateway beside "+perSecond(reached)+" of others' decisions", fmt.Sprintf("%.2f of a core, %d MiB", (gateway.CPU()-before).Seconds()/took, gateway.Memory()>>20),
			"", fmt.Sprintf("it reads %.0f MB/s", reached*float64(len(records[0].Key)+len(records[0].Value))/1e6))
	})
}

// restarts finds the longest wait of steady callers, on a market whose id window is full.
func (s *gatewaySession) restarts(ctx context.Context) {
	l := standardLoad(s.t, 1_000_000)
	s.onStage(ctx, trial{load: l, workers: 2}, func(stage *stage) {
		stage.drain(ctx, func() {})
		workers := slices.Clone(stage.processes)
		// At a higher rate, the requests that a pause has put off would add to the next one's waits.
		c := callers{addr: stage.startGateway().Addr, query: patientQuery, connections: 64, each: 1, rate: 50, requests: math.MaxInt}
		answered := func() {
			reply, err := testrig.Post(c.addr, patientQuery[1:], `{"id":"probe","eligible":[]}`)
			if err != nil || reply.Status != http.StatusOK {
				stage.t.Fatalf("after a restart: %v %v", reply, err)
			}
		}
		// One of the workers stands by, so each is replaced in turn.
		measure := func(name string, end func(*testrig.Process)) {
			calling, stop := context.WithCancel(ctx)
			defer stop()
			var got replies
			done := make(chan error, 1)
			go func() { done <- testrig.Do(func(t testrig.TB) { got = c.run(calling, t, l.values).wantAllDecided(t) }) }()
			for i, old := range workers {
				time.Sleep(time.Second)
				end(old)
				workers[i] = testrig.StartWorker(stage.t, stage.job, stage.redisURL)
				workers[i].WaitLog("partitions assigned")
				answered()
			}
			time.Sleep(time.Second)
			stop()
			testrig.Check(stage.t, <-done)
			row(name, fmt.Sprintf("%.0f ms", millisOf(got.waits).longest), "", "")
		}
		planned := func(p *testrig.Process) { p.Stop() }
		measure("The longest wait while two workers are restarted in turn", planned)
		measure("The same when they are killed", (*testrig.Process).Kill)
		planned(workers[1])
		workers = workers[:1]
		answered()
		measure("The longest wait while the only worker is restarted", planned)
	})
}

// overload sends arrays, since two cores cannot both send and refuse twice the rate of single messages.
func (s *gatewaySession) overload(ctx context.Context) {
	const each, connections = 10, 4096
	served := s.fullRate(ctx, nil, each).rate
	l := standardLoad(s.t, int(served*s.flags.Overload.Seconds()))
	bodies := l.bodies()
	s.onStage(ctx, trial{load: l}, func(stage *stage) {
		gateway := stage.startGateway()
		calling, stop := context.WithTimeout(ctx, s.flags.Overload)
		defer stop()
		var peaks [4]int64 // in MiB, in each quarter of the run
		var watching sync.WaitGroup
		watching.Go(func() {
			for began := time.Now(); calling.Err() == nil; time.Sleep(100 * time.Millisecond) {
				peak := &peaks[min(int(4*time.Since(began)/s.flags.Overload), 3)]
				*peak = max(*peak, gateway.Memory()>>20)
			}
		})
		got := callers{addr: gateway.Addr, connections: connections, each: each, rate: 2 * served / each, requests: math.MaxInt}.run(calling, stage.t, bodies)
		watching.Wait()
		rate := func(requests int) string { return perSecond(float64(requests*each) / got.took.Seconds()) }
		row(fmt.Sprintf("Peak memory in each quarter of %s, with %s offered where %s can be served", s.flags.Overload, rate(got.count()), perSecond(served)),
			fmt.Sprint(peaks, " MiB"), "", fmt.Sprintf("%s answered in time; requests by status: %v", rate(got.statuses[http.StatusOK]), got.statuses))
	})
}
