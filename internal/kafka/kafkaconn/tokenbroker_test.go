package kafkaconn_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

// tokenBroker is a broker that takes OAUTHBEARER logins, each for a second.
type tokenBroker struct {
	addresses []string

	mu     sync.Mutex
	tokens []string
}

// startTokenBroker lets judge fill in the answer to each token. It is called for one at a time.
func startTokenBroker(t *testing.T, judge func(token string, answer *kmsg.SASLAuthenticateResponse)) *tokenBroker {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "topic"))
	testrig.Check(t, err)
	t.Cleanup(cluster.Close)
	b := &tokenBroker{addresses: cluster.ListenAddrs()}
	cluster.ControlKey(int16(kmsg.SASLHandshake), func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		answer := request.ResponseKind().(*kmsg.SASLHandshakeResponse)
		if request.(*kmsg.SASLHandshakeRequest).Mechanism != "OAUTHBEARER" {
			answer.ErrorCode = kerr.UnsupportedSaslMechanism.Code
		}
		return answer, nil, true
	})
	cluster.ControlKey(int16(kmsg.SASLAuthenticate), func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		token := string(request.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes)
		token = strings.TrimPrefix(token, "n,,\x01auth=Bearer ")
		token = strings.TrimSuffix(token, "\x01\x01")
		answer := request.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		answer.SessionLifetimeMillis = time.Second.Milliseconds()
		b.mu.Lock()
		defer b.mu.Unlock()
		b.tokens = append(b.tokens, token)
		judge(token, answer)
		return answer, nil, true
	})
	return b
}

func (b *tokenBroker) latestToken() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.tokens[len(b.tokens)-1]
}

func refuse(answer *kmsg.SASLAuthenticateResponse, why string) {
	answer.ErrorCode = kerr.SaslAuthenticationFailed.Code
	answer.ErrorMessage = &why
}
