package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"earmark/internal/testrig"
)

// brokerJava keeps the broker's pauses rare. With a smaller young generation
// they take 1% of the time, and are all that a p99 would show.
const brokerJava = "-Xms3g -Xmx3g -Xmn2g -XX:+AlwaysPreTouch"

// brokerProperties have a deleted topic's files removed at once. By default that
// happens a minute later, and takes a core from whichever run is being measured then.
var brokerProperties = []string{"log.segment.delete.delay.ms=200", "log.initial.task.delay.ms=0"}

func startBroker(t testrig.TB, properties ...string) *testrig.Kafka {
	return testrig.StartKafka(t, testrig.KafkaConfig{Java: brokerJava, Properties: slices.Concat(brokerProperties, properties)})
}

// waitRemoved returns once the broker has removed the files of a job's deleted topics.
func (s *session) waitRemoved(job testrig.Job) {
	isOfJob := func(folder os.DirEntry) bool {
		topics := []string{job.Arrivals, job.Assignments, job.Dead}
		return slices.ContainsFunc(topics, func(topic string) bool { return strings.HasPrefix(folder.Name(), topic+"-") })
	}
	testrig.Eventually(s.t, "the broker to remove a run's topics", func() bool {
		folders, err := os.ReadDir(filepath.Join(s.kafka.Nodes[0].Dir, "data"))
		testrig.Check(s.t, err)
		return !slices.ContainsFunc(folders, isOfJob)
	})
}
