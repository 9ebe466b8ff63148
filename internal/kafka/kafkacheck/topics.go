package kafkacheck

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/kafka/topics"
)

// role is what a worker uses a topic for.
type role int

const (
	arrivals role = iota
	assignments
	deadLetters
)

// topic gathers what is known of one topic, and what is wrong with it.
type topic struct {
	name       string
	role       role
	partitions []kmsg.MetadataResponseTopicPartition
	settings   map[string]string
	findings   []Finding
}

func (t *topic) found(severity Severity, problem, remedy string) {
	t.findings = append(t.findings, Finding{severity, fmt.Sprintf("topic %q %s", t.name, problem), remedy})
}

// Topics checks that each topic exists, may be used, is served, and has safe settings.
func Topics(ctx context.Context, conn *kafkaconn.Conn, names topics.Names) []Finding {
	var findings []Finding
	for _, t := range []*topic{
		{name: names.Arrivals, role: arrivals},
		{name: names.Assignments, role: assignments},
		{name: names.DeadLetters, role: deadLetters},
	} {
		err := t.check(ctx, conn)
		switch {
		case errors.Is(err, kafka.UnknownTopicOrPartition):
			t.found(Missing, "does not exist", "create it, or start a worker with --create-topics")
		case err != nil:
			t.findings = append(t.findings, failed(fmt.Sprintf("topic %q", t.name), err))
		}
		findings = append(findings, t.findings...)
	}
	return findings
}

func (t *topic) check(ctx context.Context, conn *kafkaconn.Conn) error {
	described, err := describe(ctx, conn.Client, t.name)
	if err != nil {
		return err
	}
	t.partitions = described.Partitions
	t.checkRights(described.AuthorizedOperations)
	t.settings, err = conn.TopicSettings(ctx, t.name)
	if err != nil {
		return err
	}
	t.checkSettings()
	t.checkLeaders(ctx, conn.Client)
	return nil
}

func describe(ctx context.Context, client *kafkawire.Client, name string) (described kmsg.MetadataResponseTopic, err error) {
	err = briefly.Do(ctx, "describe topic", func() error {
		request := &kmsg.MetadataRequest{Version: 12, IncludeTopicAuthorizedOperations: true, Topics: []kmsg.MetadataRequestTopic{{Topic: &name}}}
		response, err := kafkawire.Do[*kmsg.MetadataResponse](ctx, client, kafkawire.Call{Broker: kafkawire.AnyBroker, Request: request})
		if err != nil {
			return err
		}
		if len(response.Topics) != 1 {
			return kafkawire.ErrIncomplete
		}
		described = response.Topics[0]
		return kafkawire.Code(described.ErrorCode)
	})
	return described, err
}

func (t *topic) checkRights(operations int32) {
	if t.role == arrivals {
		t.checkRight(operations, kmsg.ACLOperationRead, "Read")
		return
	}
	mayWrite := t.checkRight(operations, kmsg.ACLOperationWrite, "Write")
	if mayWrite && t.role == assignments && !includes(operations, kmsg.ACLOperationRead) {
		t.found(Advice, "cannot show workers what Redis has lost: authorization failed for Read", "grant Read on it")
	}
}

// checkRight reports whether the broker's list of what this user may do (KIP-430) has a right.
func (t *topic) checkRight(operations int32, needed kmsg.ACLOperation, name string) bool {
	switch {
	case !includes(operations, kmsg.ACLOperationDescribe):
		// The topic was just described, so the service keeps no such list.
		t.found(Advice, "was not checked for the right to "+name+": the service does not tell", "see to that right yourself")
	case !includes(operations, needed):
		t.found(Refusal, "is closed to this user: authorization failed for "+name, "grant "+name+" on it")
	default:
		return true
	}
	return false
}

func includes(operations int32, operation kmsg.ACLOperation) bool {
	return operations&(1<<operation) != 0
}

// checkLeaders reaches each leader, since a client may reach the brokers in its
// flag and not the addresses that they advertise.
func (t *topic) checkLeaders(ctx context.Context, client *kafkawire.Client) {
	// A partition of arrivals holds up only itself. Every batch needs all of the assignments'.
	severity := Fault
	if t.role == arrivals {
		severity = Outage
	}
	var leaders []int32
	for _, partition := range t.partitions {
		if partition.Leader < 0 {
			t.found(severity, fmt.Sprintf("has no leader for partition %d", partition.Partition), "start the brokers that hold it")
			return
		}
		leaders = append(leaders, partition.Leader)
	}
	slices.Sort(leaders)
	for _, leader := range slices.Compact(leaders) {
		err := briefly.Do(ctx, "reach a leader", func() error {
			request := &kmsg.MetadataRequest{Version: 12, Topics: []kmsg.MetadataRequestTopic{}}
			_, err := kafkawire.Do[*kmsg.MetadataResponse](ctx, client, kafkawire.Call{Broker: leader, Request: request})
			return err
		})
		if err != nil {
			t.found(severity, fmt.Sprintf("is led by broker %d, which cannot be reached: %v", leader, err),
				"see that it runs, and can be reached at the address that it advertises")
			return
		}
	}
}
