package kafkaconn_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/testrig"
)

func startTokenServer(t *testing.T, contentType string, answer func() string) kafkaconn.OAuthFlags {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, answer())
	}))
	t.Cleanup(server.Close)
	return kafkaconn.OAuthFlags{TokenURL: server.URL, ClientID: "unused", ClientSecret: "unused"}
}

func TestAnswersOfTokenServers(t *testing.T) {
	const asJSON = "application/json"
	living := func(life string) string {
		return `{"access_token":"t.t","token_type":"Bearer","expires_in":` + life + `}`
	}
	for name, c := range map[string]struct {
		contentType, answer string
		seconds             int // 0 for an unstated life
	}{
		"whole seconds":      {asJSON + "; charset=utf-8", living("3600"), 3600},
		"a fraction":         {asJSON, living("3598.999871"), 3598},
		"a fraction of zero": {asJSON, living("3600.0"), 3600},
		"an exponent":        {asJSON, living("3.6e3"), 3600},
		"a string":           {asJSON, living(`"3599"`), 3599},
		"a quoted fraction":  {asJSON, living(`"3599.5"`), 3599},
		"for ever":           {asJSON, living("9223372036854775807000"), math.MaxInt32},
		"null":               {asJSON, living("null"), 0},
		"an empty string":    {asJSON, living(`""`), 0},
		"negative":           {asJSON, living("-1"), 0},
		"only a token":       {asJSON, `{"access_token":"t.t"}`, 0},
		"further fields":     {asJSON, `{"access_token":"t.t","expires_in":60,"scope":["a"],"refresh_token":null}`, 60},
		"JSON as plain text": {"text/plain", living("3598.999871"), 3598},
		"a form":             {"application/x-www-form-urlencoded", "access_token=t.t&expires_in=60", 60},
	} {
		t.Run(name, func(t *testing.T) {
			login := startTokenServer(t, c.contentType, func() string { return c.answer })
			asked := time.Now()
			token, expires, err := login.FetchToken(t.Context())
			testrig.Check(t, err)
			issued := expires.Add(-time.Duration(c.seconds) * time.Second)
			right := expires.IsZero()
			if c.seconds > 0 {
				right = !issued.Before(asked) && !issued.After(time.Now())
			}
			if token != "t.t" || !right {
				t.Errorf("got %q, which expires in %v", token, time.Until(expires))
			}
		})
	}
}

func TestAnAnswerWithoutATokenIsNamedAndNotQuoted(t *testing.T) {
	for answer, want := range map[string]string{
		`{"id_token":"hidden"}`:                                  "missing access_token",
		`{"error":"invalid_scope","error_description":"hidden"}`: "invalid_scope",
		`<html>hidden</html>`:                                    "cannot parse json",
		`null`:                                                   "missing access_token",
	} {
		login := startTokenServer(t, "application/json", func() string { return answer })
		_, _, err := login.FetchToken(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hidden") {
			t.Errorf("%s: got %v, want %q", answer, err, want)
		}
	}
}

func TestATokenThatIsRefusedBeforeItsTimeIsReplaced(t *testing.T) {
	var issued, revoked atomic.Int64
	login := startTokenServer(t, "application/json", func() string {
		return fmt.Sprintf(`{"access_token":"%d","expires_in":3598.999871}`, issued.Add(1))
	})
	broker := startTokenBroker(t, func(token string, answer *kmsg.SASLAuthenticateResponse) {
		if token == fmt.Sprint(revoked.Load()) {
			answer.SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
		}
	})
	conn, err := kafkaconn.Flags{Brokers: broker.addresses, SASL: "oauthbearer", OAuth: login}.Connect(t.Context())
	testrig.Check(t, err)
	defer conn.Close()
	revoked.Store(1)
	testrig.Eventually(t, "a login with another token", func() bool {
		testrig.Check(t, conn.CheckTopics(t.Context(), "topic"))
		return broker.latestToken() != "1"
	})
}
