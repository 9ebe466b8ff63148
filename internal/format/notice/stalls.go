// Package notice is what workers tell preprocessor status by way of Redis: which
// records are stalled and why, how many became dead letters, and which rules failed.
package notice

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// format is stored with each notice. A reader passes over any other.
	format         = 1
	maxDetailBytes = 600
	// WholeWorker stands for the partition of a stall that holds up all of them.
	WholeWorker = -1
)

// The servers that records can wait for.
const (
	Kafka    = "kafka"
	Redis    = "redis"
	Registry = "registry"
)

// The causes of a stall, beside those of package kafkawire.
const (
	MarketStopped       = "market_stopped"
	MarketUnreadable    = "market_unreadable"
	NoPlan              = "no_plan"
	RedisUnreachable    = "redis_unreachable"
	RedisFull           = "redis_full"
	RedisRefused        = "redis_refused"
	RedisEvicts         = "redis_evicts"
	RegistryUnreachable = "registry_unreachable"
	RegistryRefused     = "registry_refused"
	TimeOrder           = "time_order"
	NoAnswer            = "no_answer"
	WorkerSilent        = "worker_silent"
)

// Stall is a wait that has lasted too long.
type Stall struct {
	Worker    string `json:"worker,omitempty"`
	Partition int    `json:"partition"`
	// Records is how many wait, or 0 where that is not known.
	Records int64     `json:"records"`
	Since   time.Time `json:"since,omitzero"`
	Server  string    `json:"server"`
	// Cause is a word that docs/troubleshooting.md explains.
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

// Report is one worker's notice.
type Report struct {
	Format  int       `json:"format"`
	Worker  string    `json:"worker"`
	Written time.Time `json:"written"`
	// Due is when the lack of a newer report becomes a stall itself.
	Due        time.Time `json:"due"`
	Partitions []int     `json:"partitions"`
	Stalls     []Stall   `json:"stalls,omitempty"`
}

// Encode returns the text to store.
func (r Report) Encode() string {
	r.Format = format
	text, _ := json.Marshal(r) // plain fields cannot fail
	return string(text)
}

// Stalls returns what the workers' reports say now, in order of partition.
func Stalls(texts []string, now time.Time) []Stall {
	var reports []Report
	for _, text := range texts {
		var report Report
		err := json.Unmarshal([]byte(text), &report)
		if err == nil && report.Format == format {
			reports = append(reports, report)
		}
	}
	// A dead worker's report outlives it, so the latest word on a partition counts.
	slices.SortFunc(reports, func(a, b Report) int { return b.Written.Compare(a.Written) })
	spokenFor := map[int]bool{}
	var stalls []Stall
	for _, report := range reports {
		for _, stall := range report.stallsAt(now) {
			if !spokenFor[stall.Partition] {
				stall.Worker = report.Worker
				stalls = append(stalls, stall)
			}
		}
		for _, partition := range report.Partitions {
			spokenFor[partition] = true
		}
	}
	// Workers that lose Redis during a rebalance have no partitions in their last reports.
	reporting := slices.ContainsFunc(reports, func(r Report) bool { return now.Before(r.Due) })
	if len(stalls) == 0 && len(reports) > 0 && !reporting {
		last := reports[0]
		return []Stall{{Worker: last.Worker, Partition: WholeWorker, Since: last.Written, Server: Redis, Cause: WorkerSilent,
			Detail: "it was the last worker to report: the workers cannot write to Redis, or have died"}}
	}
	slices.SortFunc(stalls, func(a, b Stall) int {
		return cmp.Or(cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.Worker, b.Worker))
	})
	return stalls
}

// stallsAt reads silence too: a worker that cannot write to Redis cannot say so there.
func (r Report) stallsAt(now time.Time) []Stall {
	if now.Before(r.Due) {
		return r.Stalls
	}
	var stalls []Stall
	for _, partition := range r.Partitions {
		stalls = append(stalls, Stall{Partition: partition, Since: r.Written, Server: Redis, Cause: WorkerSilent,
			Detail: fmt.Sprintf("worker %s no longer reports, and no other has its partitions: it cannot write to Redis, or has died", r.Worker)})
	}
	return stalls
}

// Detail cuts an explanation, which may quote a user's message, to a size fit to store.
func Detail(text string) string {
	if len(text) <= maxDetailBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxDetailBytes], "") + "…"
}
