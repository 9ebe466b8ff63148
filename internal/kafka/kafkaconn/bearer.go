package kafkaconn

import (
	"context"
	"fmt"

	"github.com/segmentio/kafka-go/sasl"
)

// bearer is SASL OAUTHBEARER (RFC 7628). Each login, renewals included, asks for the token anew.
type bearer struct {
	token      func(context.Context) (string, error)
	refused    func() // optional: told when a broker refuses a token
	extensions string
}

func (bearer) Name() string { return "OAUTHBEARER" }

func (b bearer) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	token, err := b.token(ctx)
	return b, []byte("n,,\x01auth=Bearer " + token + "\x01" + b.extensions + "\x01"), err
}

// Next gets an empty answer for a good token, and else the reason.
func (b bearer) Next(_ context.Context, answer []byte) (done bool, response []byte, err error) {
	if len(answer) == 0 {
		return true, nil, nil
	}
	if b.refused != nil {
		b.refused()
	}
	return false, nil, fmt.Errorf("the broker refuses the OAuth token, which may have expired: %.200q", answer)
}
