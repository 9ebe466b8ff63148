package kafkaconn

import (
	"context"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// TopicSettings returns a topic's settings by name, defaults included, such as
// cleanup.policy. It returns nil and no error where the user may not read them,
// or the service does not tell them.
func (c *Conn) TopicSettings(ctx context.Context, name string) (map[string]string, error) {
	var settings map[string]string
	err := retrier.Do(ctx, "read topic settings", func() (err error) {
		settings, err = c.describeSettings(ctx, name)
		if kafkawire.Is(err, kafka.TopicAuthorizationFailed, kafka.ClusterAuthorizationFailed,
			kafka.UnsupportedVersion, kafka.InvalidRequest, kafka.PolicyViolation) {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the settings of Kafka topic %q: %w", name, err)
	}
	return settings, nil
}

func (c *Conn) describeSettings(ctx context.Context, name string) (map[string]string, error) {
	request := &kmsg.DescribeConfigsRequest{Version: 4, Resources: []kmsg.DescribeConfigsRequestResource{
		{ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: name},
	}}
	response, err := kafkawire.Do[*kmsg.DescribeConfigsResponse](ctx, c.Client, kafkawire.Call{Broker: kafkawire.AnyBroker, Request: request})
	if err != nil {
		return nil, err
	}
	if len(response.Resources) != 1 {
		return nil, kafkawire.ErrIncomplete
	}
	if err := kafkawire.Code(response.Resources[0].ErrorCode); err != nil {
		return nil, err
	}
	settings := map[string]string{}
	for _, setting := range response.Resources[0].Configs {
		if setting.Value != nil {
			settings[setting.Name] = *setting.Value
		}
	}
	return settings, nil
}
