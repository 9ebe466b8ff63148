package faults

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// loseCrowd empties Redis under so many markets while no worker runs. Nothing but
// Kafka then knows of them, and the group may come back under another name.
func loseCrowd(size int) func(*run) {
	return func(r *run) {
		r.drain()
		// A busy machine takes seconds over hundreds of markets. Workers that took each such
		// batch for a stall would do nothing but hand their partitions round.
		usual := r.workerFlags
		r.replaceWorkers(append(slices.Clone(usual), "--stall-after", "20s"))
		template := newMarket(r.t, r.rng, "template", false)
		var crowd []*market
		for n := range size {
			m := *template
			m.name = fmt.Sprint("tenant-", n)
			crowd = append(crowd, &m)
		}
		r.guests = append(r.guests, crowd...)
		r.planCopies(template, crowd)
		r.sendToEach(crowd)
		r.catchUp()

		workers := len(r.workers)
		r.stopWorkers(workers)
		r.mayStop = true
		r.redis.onMasters("FLUSHALL")
		if r.rng.IntN(2) == 0 {
			r.job.Group += "-typo"
		}
		steps := []func(){
			func() { r.addWorkers(workers) },
			func() { r.sendToEach(crowd) },
			func() { r.planCopies(template, crowd) },
			func() {
				for _, m := range r.markets {
					r.plan(m)
				}
			},
		}
		for _, n := range r.rng.Perm(len(steps)) {
			steps[n]()
		}
		r.awaitLog(stoppedLine)
		r.runRecoveries([][]string{{"--all"}}, damage{})
		r.replaceWorkers(usual)
		r.load.resume()
	}
}

func (r *run) replaceWorkers(flags []string) {
	count := len(r.workers)
	r.stopWorkers(count)
	r.workerFlags = flags
	r.addWorkers(count)
}

// planCopies plans a template and copies its keys, since a process for each market would take minutes.
func (r *run) planCopies(template *market, copies []*market) {
	r.plan(template)
	ctx := context.Background()
	client := r.redis.servers[0].Client
	keys, err := client.Keys(ctx, "earmark:"+template.key()+":*").Result()
	testrig.Check(r.t, err)
	pipe := client.Pipeline()
	for _, m := range copies {
		for _, key := range keys {
			pipe.Copy(ctx, key, strings.Replace(key, template.key(), m.key(), 1), 0, false)
		}
		pipe.SAdd(ctx, "earmark:markets", m.name)
	}
	_, err = pipe.Exec(ctx)
	testrig.Check(r.t, err)
}

// sendToEach sends each market a few arrivals, spread over the partitions as their ids would be.
func (r *run) sendToEach(markets []*market) {
	partitions := len(r.kafka.Ends(r.t, r.job.Arrivals))
	var records []*kgo.Record
	for _, m := range slices.Repeat(markets, 2) {
		a := r.load.arrival(m, int32(r.rng.IntN(partitions)))
		records = append(records, &kgo.Record{Topic: r.job.Arrivals, Partition: a.partition, Value: []byte(a.text)})
	}
	testrig.Send(r.t, r.kafka.NewClient(r.t), records...)
}
