package kafkaconn

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"earmark/internal/kafka/kafkawire"
)

const maxAnswerBytes = 1 << 20

// A tokenEndpoint gives tokens for client credentials.
type tokenEndpoint struct {
	config clientcredentials.Config
	client *http.Client
}

func (e *tokenEndpoint) fetch(ctx context.Context) (string, time.Time, error) {
	token, err := e.config.Token(context.WithValue(ctx, oauth2.HTTPClient, e.client))
	if err != nil {
		return "", time.Time{}, tokenError(err)
	}
	return token.AccessToken, token.Expiry, nil
}

// tokenError leaves out the answer's body, which may repeat the secret. It wraps
// no network error, which would be taken for the broker's.
func tokenError(err error) error {
	refusal, answered := errors.AsType[*oauth2.RetrieveError](err)
	if !answered {
		return fmt.Errorf("cannot get an OAuth token: %s", err.Error())
	}
	status := refusal.Response.StatusCode
	err = fmt.Errorf("the OAuth token endpoint answers %d %s %.40q", status, http.StatusText(status), refusal.ErrorCode)
	if status == http.StatusBadRequest || status == http.StatusUnauthorized {
		return fmt.Errorf("%w: %w", kafkawire.Code(int16(kafka.SASLAuthenticationFailed)), err)
	}
	return err
}

// tidyAnswers is a transport that puts JSON answers into the form that package oauth2
// demands. Google's token server, for one, gives a fraction of a second in expires_in,
// and in some versions calls its JSON text/plain.
type tidyAnswers struct{ http.RoundTripper }

func (t tidyAnswers) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.RoundTripper.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	_ = response.Body.Close()
	if err != nil {
		return nil, err
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) == nil && fields != nil {
		fields["expires_in"] = strconv.AppendInt(nil, wholeSeconds(fields["expires_in"]), 10)
		body, _ = json.Marshal(fields) // it was just read as JSON
		response.Header.Set("Content-Type", "application/json")
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

// wholeSeconds reads a number, or a string that holds one. It gives 0, which package
// oauth2 takes for an unstated life, for anything else.
func wholeSeconds(field json.RawMessage) int64 {
	var number json.Number
	if json.Unmarshal(field, &number) != nil {
		return 0
	}
	seconds, _ := number.Float64() // 0 for null, and infinite if too large
	return int64(min(max(seconds, 0), math.MaxInt32))
}
