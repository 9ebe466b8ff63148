package kafkacheck

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// Group checks that a worker could join its group with this session timeout.
func Group(ctx context.Context, client *kafkawire.Client, group string, session time.Duration) []Finding {
	// A new cluster makes its offsets topic when it is first asked for a coordinator.
	patiently := kafkawire.Retrier{Patience: 10 * time.Second}
	err := patiently.Do(ctx, "check group", func() error { return knock(ctx, client, group, session) })
	switch {
	case err == nil:
		return nil
	case errors.Is(err, kafka.InvalidSessionTimeout):
		return []Finding{{Refusal, fmt.Sprintf("the brokers do not allow a session timeout of %s", session),
			"set --session-timeout between their group.min.session.timeout.ms and group.max.session.timeout.ms"}}
	}
	return []Finding{failed(fmt.Sprintf("group %q", group), err)}
}

// knock asks to join as a member that the group cannot know, with a protocol
// that it cannot speak. A broker checks the right and the timeout before either,
// and then refuses without touching the group.
func knock(ctx context.Context, client *kafkawire.Client, group string, session time.Duration) error {
	const stranger = "earmark-check"
	found, err := kafkawire.Do[*kmsg.FindCoordinatorResponse](ctx, client,
		kafkawire.Call{Broker: kafkawire.AnyBroker, Request: &kmsg.FindCoordinatorRequest{Version: 3, CoordinatorKey: group}})
	if err == nil {
		err = kafkawire.Code(found.ErrorCode)
	}
	if err != nil {
		return err
	}
	millis := int32(session.Milliseconds())
	request := &kmsg.JoinGroupRequest{Version: 5, Group: group, MemberID: stranger, SessionTimeoutMillis: millis,
		RebalanceTimeoutMillis: millis, ProtocolType: stranger, Protocols: []kmsg.JoinGroupRequestProtocol{{Name: stranger}}}
	joined, err := kafkawire.Do[*kmsg.JoinGroupResponse](ctx, client, kafkawire.Call{Broker: found.NodeID, Request: request})
	if err == nil {
		err = kafkawire.Code(joined.ErrorCode)
	}
	if kafkawire.Is(err, kafka.UnknownMemberId, kafka.InconsistentGroupProtocol) {
		return nil
	}
	return err
}
