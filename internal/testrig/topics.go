package testrig

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
)

// Job names the topics and the group of one set of workers.
type Job struct {
	Brokers                            string
	Arrivals, Assignments, Dead, Group string
}

// WorkerFlags points a worker at the job.
func (j Job) WorkerFlags() []string {
	return []string{"--kafka-brokers", j.Brokers, "--arrivals-topic", j.Arrivals,
		"--assignments-topic", j.Assignments, "--dead-letter-topic", j.Dead, "--group", j.Group}
}

// NewJob creates a job's topics.
func (k *Kafka) NewJob(t TB, partitions int) Job {
	t.Helper()
	return Job{Brokers: k.Addr(), Group: Name("group"),
		Arrivals: k.NewTopic(t, partitions), Assignments: k.NewTopic(t, partitions), Dead: k.NewTopic(t, 1)}
}

// NewTopic creates a topic that is deleted with the test. Settings are NAME=VALUE.
func (k *Kafka) NewTopic(t TB, partitions int, settings ...string) string {
	t.Helper()
	name := Name("test")
	k.CreateTopic(t, name, partitions, settings...)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		_, _ = k.Admin.DeleteTopics(ctx, name) // the broker may be gone already
	})
	return name
}

// CreateTopic creates a topic and waits until it serves.
func (k *Kafka) CreateTopic(t TB, name string, partitions int, settings ...string) {
	t.Helper()
	configs := map[string]*string{}
	for _, setting := range settings {
		key, value, _ := strings.Cut(setting, "=")
		configs[key] = &value
	}
	Retry(t, "topic "+name, func() error {
		_, err := k.Admin.CreateTopic(context.Background(), int32(partitions), -1, configs, name)
		// With ZooKeeper, a topic that is still being deleted also "exists".
		if errors.Is(err, kerr.TopicAlreadyExists) && k.isListed(name) {
			return nil
		}
		return err
	})
	k.waitPartitions(t, name, partitions)
}

func (k *Kafka) isListed(name string) bool {
	topics, err := k.Admin.ListTopics(context.Background(), name)
	return err == nil && topics.Has(name)
}

// DeleteTopic deletes a topic and waits until the broker has heard, so that it
// cannot pass for a new one of the same name.
func (k *Kafka) DeleteTopic(t TB, name string) {
	t.Helper()
	_, err := k.Admin.DeleteTopic(context.Background(), name)
	Check(t, err)
	k.Client.PurgeTopicsFromClient(name)
	Eventually(t, name+" to go", func() bool {
		topics, err := k.Admin.ListTopics(context.Background(), name)
		return err == nil && !topics.Has(name)
	})
}

// GrowTopic raises a topic's number of partitions.
func (k *Kafka) GrowTopic(t TB, name string, partitions int) {
	t.Helper()
	results, err := k.Admin.UpdatePartitions(context.Background(), partitions, name)
	Check(t, errors.Join(err, results.Error()))
	k.waitPartitions(t, name, partitions)
	k.Client.PurgeTopicsFromClient(name)
}

func (k *Kafka) waitPartitions(t TB, name string, partitions int) {
	t.Helper()
	Eventually(t, "the partitions of "+name, func() bool { return len(k.Ends(t, name)) >= partitions })
}

// DeleteRecords removes a partition's records below an offset, as retention does.
func (k *Kafka) DeleteRecords(t TB, topic string, partition int, below int64) {
	t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(topic, int32(partition), below, -1)
	results, err := k.Admin.DeleteRecords(context.Background(), offsets)
	Check(t, errors.Join(err, results.Error()))
}

// Ends returns the end offset of each partition.
func (k *Kafka) Ends(t TB, topic string) []int64 {
	t.Helper()
	return listOffsets(t, topic, k.Admin.ListEndOffsets)
}

func listOffsets(t TB, topic string, list func(context.Context, ...string) (kadm.ListedOffsets, error)) (offsets []int64) {
	t.Helper()
	Retry(t, "the offsets of "+topic, func() error {
		listed, err := list(context.Background(), topic)
		if err := errors.Join(err, listed.Error()); err != nil {
			return err
		}
		offsets = make([]int64, len(listed[topic]))
		for partition, offset := range listed[topic] {
			offsets[partition] = offset.Offset
		}
		return nil
	})
	return offsets
}

// Committed returns a group's offsets by partition.
func (k *Kafka) Committed(t TB, group, topic string) map[int]int64 {
	t.Helper()
	committed := map[int]int64{}
	Retry(t, "the offsets of "+group, func() error {
		fetched, err := k.Admin.FetchOffsets(context.Background(), group)
		if errors.Is(err, kerr.GroupIDNotFound) {
			return nil
		}
		for partition, offset := range fetched[topic] {
			committed[int(partition)] = offset.At
		}
		return errors.Join(err, fetched.Error())
	})
	return committed
}

// SetOffset moves a group that has no members, as an operator's tool does.
func (k *Kafka) SetOffset(t TB, group, topic string, partition int, offset int64) {
	t.Helper()
	k.CommitWithMetadata(t, group, kadm.Offset{Topic: topic, Partition: int32(partition), At: offset, LeaderEpoch: -1})
}

// Behind returns nil if a group has committed exactly the ends of a topic.
func (k *Kafka) Behind(t TB, group, topic string) error {
	t.Helper()
	ends := k.Ends(t, topic)
	committed := k.Committed(t, group, topic)
	for partition, end := range ends {
		if committed[partition] != end {
			return fmt.Errorf("it stands at %v of %v", committed, ends)
		}
	}
	return nil
}

// WaitCommitted waits until a group has committed all that a topic holds.
func (k *Kafka) WaitCommitted(t TB, group, topic string) {
	t.Helper()
	Retry(t, "the group to finish", func() error { return k.Behind(t, group, topic) })
}

// WaitMembers waits until a group is stable with so many members.
func (k *Kafka) WaitMembers(t TB, group string, members int) {
	t.Helper()
	Retry(t, fmt.Sprint(members, " members"), func() error {
		described, err := k.Admin.DescribeGroups(context.Background(), group)
		if found := described[group]; err == nil && (len(found.Members) != members || members > 0 && found.State != "Stable") {
			return fmt.Errorf("the group is %s with %d", found.State, len(found.Members))
		}
		return err
	})
}
