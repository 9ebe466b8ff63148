package faults

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"earmark/internal/testrig"
)

var (
	outage = flag.Duration("outage", time.Minute, "how long BenchmarkOutage keeps each server away")
	window = flag.Int("window", 100_000, "the id window of BenchmarkRedisMemory")
)

const mebibyte = 1 << 20

// startPlain starts a loaded run whose workers have default settings.
func startPlain(b *testing.B, kafka *testrig.Kafka, workers int) *run {
	r := prepareRun(b, script{topology: standalone, plain: true, faults: []fault{{needs: appendOnly}}}, kafka, testrig.Binary(b, "worker"))
	r.workerFlags = nil
	r.load.resume()
	r.addWorkers(workers)
	kafka.WaitMembers(b, r.job.Group, workers)
	r.catchUp()
	return r
}

// BenchmarkResume reports the longest of its times from a worker's death, or a
// server's return, until all partitions have caught up.
func BenchmarkResume(b *testing.B) {
	kafka := testrig.StartKafka(b, testrig.KafkaConfig{})
	r := startPlain(b, kafka, 2)
	for _, c := range []struct {
		name   string
		target time.Duration
		inject func()
	}{
		{"worker", 15 * time.Second, func() {
			r.await("a worker to be killed", r.setTrap(redisCommit, &testrig.Trap{Fate: testrig.LoseRequest}, (*worker).kill).Sprung)
			r.load.awaitBatches(10) // so that its partitions have something to catch up on
		}},
		{"redis", 5 * time.Second, func() {
			r.redis.servers[0].Kill()
			time.Sleep(15 * time.Second)
			r.redis.servers[0].Restart()
		}},
		{"kafka", 5 * time.Second, func() {
			kafka.Nodes[0].Kill()
			time.Sleep(15 * time.Second)
			kafka.Nodes[0].Restart()
		}},
	} {
		var times []time.Duration
		for range 3 {
			began := time.Now()
			c.inject()
			if c.name != "worker" {
				began = time.Now()
			}
			r.catchUp()
			times = append(times, time.Since(began))
			r.replaceKilled()
			kafka.WaitMembers(b, r.job.Group, len(r.workers))
			r.catchUp()
		}
		b.ReportMetric(slices.Max(times).Seconds(), "s/"+c.name)
		if slices.Max(times) > c.target {
			b.Errorf("%s: resumed after %v; the target is %s", c.name, times, c.target)
		}
	}
	r.checkpoint()
}

// BenchmarkOutage reports a worker's peak memory in each half of an outage,
// while arrivals keep coming.
func BenchmarkOutage(b *testing.B) {
	for name, s := range map[string]step{"kafka": publish, "redis": redisCommit} {
		b.Run(name, func(b *testing.B) {
			r := startPlain(b, testrig.SharedKafka(b), 1)
			w := r.workers[0]
			w.proxy(s).Cut()
			var peaks [2]int64
			for half := range peaks {
				for end := time.Now().Add(*outage / 2); time.Now().Before(end); time.Sleep(time.Second) {
					r.watchWorkers()
					peaks[half] = max(peaks[half], w.Memory())
				}
			}
			w.proxy(s).Mend()
			b.ReportMetric(float64(peaks[0])/mebibyte, "MiB/first-half")
			b.ReportMetric(float64(peaks[1])/mebibyte, "MiB/second-half")
			if peaks[1] > peaks[0]+peaks[0]/5 {
				b.Errorf("memory grew from %d to %d bytes", peaks[0], peaks[1])
			}
			r.checkpoint()
		})
	}
}

// BenchmarkRedisMemory reports Redis's peak in the second and third id windows,
// when it has filled, and in the last two of twelve. Each window is a new period.
func BenchmarkRedisMemory(b *testing.B) {
	const windows, samples = 12, 10
	r := prepareRun(b, script{topology: standalone, plain: true}, testrig.SharedKafka(b), testrig.Binary(b, "worker"))
	m := r.markets[0]
	m.flags = append(m.flags, "--id-window", strconv.Itoa(*window))
	r.addWorkers(1)
	var peaks [windows]int64
	for w := range peaks {
		m.period++
		r.plan(m)
		for sample := range samples {
			values := make([]string, *window/samples)
			for i := range values {
				values[i] = fmt.Sprintf(`{"id":"%02d-%d-%07d","market":%q,"eligible":["r11"]}`, w, sample, i, m.name)
			}
			r.kafka.Produce(b, r.job.Arrivals, values...)
			r.catchUp()
			used, err := strconv.ParseInt(r.redis.servers[0].Info("used_memory"), 10, 64)
			testrig.Check(b, err)
			peaks[w] = max(peaks[w], used)
		}
	}
	early, late := slices.Max(peaks[1:3]), slices.Max(peaks[windows-2:])
	b.ReportMetric(float64(early)/mebibyte, "MiB/windows-2-3")
	b.ReportMetric(float64(late)/mebibyte, "MiB/windows-11-12")
	if late > early+early/5 {
		b.Errorf("memory by window: %v", peaks)
	}
}
