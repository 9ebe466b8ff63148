// Package kafkacheck finds out whether a worker could use its topics and its
// group, without writing a record or joining.
package kafkacheck

import (
	"fmt"
	"time"

	"earmark/internal/kafka/kafkawire"
)

// Severity says what a finding means for a worker.
type Severity int

const (
	// Advice is a setting that risks records in a failure, or one that could not be read.
	Advice Severity = iota
	// Warning is a setting that can lose records in ordinary use.
	Warning
	// Outage holds up some partitions, or may hold up all. A worker tries, and says so if it does.
	Outage
	// Fault keeps a worker from its work for now. It runs, and is not ready.
	Fault
	// Refusal keeps a worker from starting.
	Refusal
	// Missing is a topic that does not exist: a refusal, unless the worker may create it.
	Missing
)

// Finding is one thing to mend.
type Finding struct {
	Severity        Severity
	Problem, Remedy string
}

func (f Finding) Error() string { return f.Problem + "; " + f.Remedy }

// briefly rides out a leader's move, and still answers while someone waits.
var briefly = kafkawire.Retrier{Patience: 2 * time.Second}

// failed describes a request that got no usable answer.
func failed(subject string, err error) Finding {
	problem := fmt.Sprintf("%s: %v", subject, err)
	if kafkawire.Permanent(err) {
		return Finding{Refusal, problem, "check the name, and grant the user the rights in docs/servers.md"}
	}
	return Finding{Fault, problem, "see that the brokers run, and can be reached at the addresses that they advertise"}
}
