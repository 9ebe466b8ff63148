package faults

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

const (
	sessionTimeout = 2 * time.Second
	stoppedLine    = `"msg":"market stopped"`
)

// worker is a process that reaches both servers through proxies of its own.
type worker struct {
	*testrig.Process
	toKafka, toRedis *testrig.Proxy
	toBootstrap      *testrig.Proxy // nil unless the script needs it
	http             string
	killed           atomic.Bool
	stopsExcused     int
}

func (w *worker) kill() {
	w.killed.Store(true)
	w.Kill()
}

func (w *worker) get(path string) (code int, body string) {
	client := http.Client{Timeout: 10 * time.Second} // it may be frozen
	response, err := client.Get("http://" + w.http + path)
	if err != nil {
		return 0, ""
	}
	defer func() { _ = response.Body.Close() }()
	content, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(content)
}

func (r *run) launch() *worker {
	w := &worker{http: testrig.Loopback(testrig.FreePort(r.t))}
	job := r.job
	var brokers []string
	var url string
	w.toKafka, brokers = r.kafka.StartProxy(r.t)
	w.toKafka.Set(r.sizeLimit)
	w.toRedis, url = r.redis.startProxy()
	job.Brokers = strings.Join(brokers, ",")
	if r.needs(bootstrap) {
		w.toBootstrap, job.Brokers = testrig.StartBootstrap(r.t, brokers[0])
	}
	w.Process = testrig.Start(r.t, testrig.Command(r.binary,
		slices.Concat(job.WorkerFlags(), r.redis.flags(url), r.workerFlags, []string{"--http-addr", w.http, "--kafka-client-id", job.Group})...))
	return w
}

func (r *run) addWorkers(count int) {
	var started []*worker
	for range count {
		started = append(started, r.launch())
	}
	// Until then, a server that a fault takes away is a reason to exit.
	for _, w := range started {
		w.WaitLog("worker started")
	}
	r.workers = append(r.workers, started...)
}

// stopWorkers drains the oldest workers.
func (r *run) stopWorkers(count int) {
	stopping := r.workers[:count]
	r.workers = r.workers[count:]
	for _, w := range stopping {
		w.Signal(syscall.SIGTERM)
	}
	for _, w := range stopping {
		if code := w.Wait(); code != 0 {
			r.violated("worker %d exited with status %d after SIGTERM", w.Pid(), code)
		}
	}
}

func (r *run) killWorkers() {
	for _, w := range r.workers {
		w.kill()
	}
}

// replaceKilled does what a supervisor would.
func (r *run) replaceKilled() {
	before := len(r.workers)
	r.workers = slices.DeleteFunc(slices.Clone(r.workers), func(w *worker) bool { return w.killed.Load() })
	r.addWorkers(before - len(r.workers))
}

func (r *run) watchWorkers() {
	r.t.Helper()
	r.load.callers.watchGateways()
	for _, w := range r.workers {
		if w.Exited() && !w.killed.Load() {
			r.violated("worker %d exited by itself, with %s", w.Pid(), w.Ending())
		}
		if !r.mayStop && strings.Count(w.Log(), stoppedLine) > w.stopsExcused {
			r.violated("worker %d stopped a market, though Redis lost nothing that was published", w.Pid())
		}
	}
}

// awaitLog waits for a line from any worker, and returns that worker.
func (r *run) awaitLog(text string) *worker {
	r.t.Helper()
	found := -1
	r.await("a worker to log "+text, func() bool {
		found = slices.IndexFunc(r.workers, func(w *worker) bool { return strings.Contains(w.Log(), text) })
		return found >= 0
	})
	return r.workers[found]
}

// step is one of the requests that carry a batch from fetch to acknowledgement.
type step int

const (
	redisCommit step = iota
	publish
	offsetCommit
)

func (s step) server() string {
	if s == redisCommit {
		return redisServer
	}
	return kafkaServer
}

func (w *worker) proxy(s step) *testrig.Proxy {
	if s == redisCommit {
		return w.toRedis
	}
	return w.toKafka
}

// redisCommand matches a text. Commands are in lower case, as go-redis sends them.
func redisCommand(word string) func([]byte) bool {
	return func(request []byte) bool { return bytes.Contains(request, []byte(word)) }
}

// redisExec matches a market's commit, and not a probe or the count of dead letters.
func redisExec(request []byte) bool {
	return redisCommand("\r\nexec\r\n")(request) && !redisCommand("earmark:notices")(request) && !redisCommand("{}:probe")(request)
}

// setTrap catches the first worker to reach a step, and hands it to then.
func (r *run) setTrap(s step, trap *testrig.Trap, then func(*worker)) *testrig.Trap {
	trap.Match = map[step]func([]byte) bool{
		redisCommit:  redisExec,
		publish:      testrig.KafkaRequest(kmsg.Produce, r.job.Assignments),
		offsetCommit: testrig.KafkaRequest(kmsg.OffsetCommit, r.job.Group),
	}[s]
	workers := map[*testrig.Proxy]*worker{}
	for _, w := range r.workers {
		workers[w.proxy(s)] = w
	}
	if then != nil {
		trap.Then = func(p *testrig.Proxy) { then(workers[p]) }
	}
	for proxy := range workers {
		proxy.Set(trap)
	}
	return trap
}

// busyWorker returns a worker that has partitions, as a spare one may not.
func (r *run) busyWorker() *worker {
	found := make(chan *worker, 1)
	r.await("a commit", r.setTrap(redisCommit, &testrig.Trap{Fate: testrig.Delay}, func(w *worker) { found <- w }).Sprung)
	return <-found
}

// backUp keeps the workers from Kafka while something happens, so that they return to a backlog.
func (r *run) backUp(meanwhile func()) {
	for _, w := range r.workers {
		w.toKafka.Cut()
	}
	meanwhile()
	for _, w := range r.workers {
		w.toKafka.Mend()
	}
}

// withholdOffsets makes all that the present workers do from now on be delivered again.
func (r *run) withholdOffsets() {
	r.setTrap(offsetCommit, &testrig.Trap{Fate: testrig.LoseRequest, Always: true}, nil)
}
