package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

const (
	pollInterval = 25 * time.Millisecond
	// runLimit ends a measurement that is stuck.
	runLimit = 10 * time.Minute
)

// throughput is one run through a backlog. Times are microseconds per arrival.
type throughput struct {
	rate                 float64
	processCPU, redisCPU float64
	eachCPU              []float64 // of each process
	serial               float64
	perCommit            float64 // arrivals
	peakMemory           float64
	redisGrowth          float64 // bytes, once the trial's after has run
	// handover is the seconds from telling a worker to stop until the others have answered.
	handover float64
	commands commandCPU
	hostTook string
}

// fill writes the load inside a transaction, so that processes which are already
// running see the whole backlog at once, when release is called.
func (s *stage) fill(ctx context.Context, ids, values [][]byte) (release func()) {
	client := s.kafka.NewClient(s.t, kgo.TransactionalID(testrig.Name("bench")), kgo.TransactionTimeout(runLimit),
		kgo.ProducerLinger(5*time.Millisecond), kgo.MaxBufferedRecords(50_000), kgo.ProducerBatchMaxBytes(256<<10))
	testrig.Check(s.t, client.BeginTransaction())
	partitions := len(s.kafka.Ends(s.t, s.job.Arrivals))
	sent := kgo.AbortingFirstErrPromise(client)
	for i, value := range values {
		partition := int32(s.load.partitionOf(arrivalNumber(ids[i]), partitions))
		client.Produce(ctx, &kgo.Record{Topic: s.job.Arrivals, Partition: partition, Key: ids[i], Value: value}, sent.Promise())
	}
	testrig.Check(s.t, client.Flush(ctx))
	testrig.Check(s.t, sent.Err())
	return func() { testrig.Check(s.t, client.EndTransaction(ctx, kgo.TryCommit)) }
}

// drain times the backlog from its release until the last answer is in the topic.
func (s *stage) drain(ctx context.Context, started func()) throughput {
	ids, values := s.load.messages()
	release := s.fill(ctx, ids, values)
	runtime.GC() // ours must not run during the measurement
	total := float64(len(values))
	cpuBefore, redisBefore := s.eachCPU(), s.redisCPU()
	memoryBefore := s.redisMemory()
	var result throughput
	started()
	release()
	began := time.Now()
	taken := watchHost()
	for done := 0.0; done < total; done = float64(s.kafka.Count(s.t, s.job.Assignments)) {
		if ctx.Err() != nil || time.Since(began) > runLimit {
			s.t.Fatalf("stopped after %.0f of %.0f arrivals: %s", done, total, s.processes[0].Log())
		}
		if s.httpAddr != "" {
			result.peakMemory = max(result.peakMemory, float64(s.processes[0].Memory()))
		}
		time.Sleep(pollInterval)
	}
	result.rate = total / time.Since(began).Seconds()
	result.hostTook = taken()
	perArrival := func(d time.Duration) float64 { return float64(d.Microseconds()) / total }
	result.redisCPU = perArrival(s.redisCPU() - redisBefore)
	for i, cpu := range s.eachCPU() {
		result.eachCPU = append(result.eachCPU, perArrival(cpu-cpuBefore[i]))
		result.processCPU += result.eachCPU[i]
	}
	if s.httpAddr != "" {
		metrics := s.get("/metrics")
		result.serial = s.sum(commitSeconds, metrics) * 1e6 / total
		result.perCommit = s.sum(decisions, metrics) / max(s.sum(commits, metrics), 1)
	}
	if s.after != nil {
		s.after(s, &result)
	}
	result.redisGrowth = s.redisMemory() - memoryBefore
	return result
}

// record saves what the first worker serves at a path, if a folder is named.
func (s *stage) record(dir, file, path string) (wait func()) {
	var saving sync.WaitGroup
	if dir != "" && s.httpAddr != "" {
		saving.Go(func() { _ = os.WriteFile(filepath.Join(dir, file), s.get(path), 0o644) })
	}
	return saving.Wait
}

func (s *stage) eachCPU() (times []time.Duration) {
	for _, p := range s.processes {
		times = append(times, p.CPU())
	}
	return times
}

func (s *stage) redisCPU() (sum time.Duration) {
	for _, server := range s.redis {
		sum += server.CPU()
	}
	return sum
}

func (s *stage) redisMemory() (sum float64) {
	for _, server := range s.redis {
		bytes, err := strconv.ParseFloat(server.Info("used_memory"), 64)
		testrig.Check(s.t, err)
		sum += bytes
	}
	return sum
}

var (
	commitSeconds = regexp.MustCompile(`(?m)^earmark_commit_duration_seconds_sum\S* (\S+)$`)
	commits       = regexp.MustCompile(`(?m)^earmark_commit_duration_seconds_count\S* (\S+)$`)
	decisions     = regexp.MustCompile(`(?m)^earmark_decisions_total\S* (\S+)$`)
)

func (s *stage) sum(pattern *regexp.Regexp, text []byte) (sum float64) {
	for _, match := range pattern.FindAllSubmatch(text, -1) {
		number, err := strconv.ParseFloat(string(match[1]), 64)
		testrig.Check(s.t, err)
		sum += number
	}
	return sum
}

// get returns nothing if the worker does not answer.
func (s *stage) get(path string) []byte {
	response, err := http.Get("http://" + s.httpAddr + path)
	if err != nil {
		return nil
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return body
}
