package kafkaconn_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

func TestCreatedTopicsAreAsSafeAsTheClusterAllows(t *testing.T) {
	const (
		kept   = " cleanup.policy=delete"
		inSync = " min.insync.replicas=2"
		large  = " max.message.bytes=2097164"
		clean  = " unclean.leader.election.enable=false"
	)
	for name, c := range map[string]struct {
		brokers int
		refused string
		want    string
	}{
		"one broker":          {1, "nothing", "replicas=-1" + kept + large + clean},
		"two brokers":         {2, "nothing", "replicas=2" + kept + large + clean},
		"five brokers":        {5, "nothing", "replicas=3" + kept + inSync + large + clean},
		"no say in elections": {3, clean, "replicas=3" + kept + inSync + large},
		"a cap on the size":   {3, large, "replicas=3" + kept + inSync},
		"no say in replicas":  {3, "replicas=3", "replicas=-1" + large},
		"no settings at all":  {3, " ", "replicas=-1"},
	} {
		t.Run(name, func(t *testing.T) {
			k := testrig.FakeKafka(t, kfake.NumBrokers(c.brokers))
			granted := make(chan string, 2)
			k.Fake.ControlKey(int16(kmsg.CreateTopics), func(request kmsg.Request) (kmsg.Response, error, bool) {
				k.Fake.KeepControl()
				topic := request.(*kmsg.CreateTopicsRequest).Topics[0]
				asked := fmt.Sprint("replicas=", topic.ReplicationFactor)
				for _, setting := range topic.Configs {
					asked += " " + setting.Name + "=" + *setting.Value
				}
				if !strings.Contains(asked, c.refused) {
					granted <- asked
					return nil, nil, false
				}
				answer := request.ResponseKind().(*kmsg.CreateTopicsResponse)
				answer.Topics = []kmsg.CreateTopicsResponseTopic{{Topic: topic.Topic, ErrorCode: kerr.PolicyViolation.Code}}
				return answer, nil, true
			})
			testrig.Check(t, testrig.Connect(t, k.Brokers).CreateTopics(t.Context(), 1, "arrivals", "assignments"))
			<-granted
			if got := <-granted; got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}
