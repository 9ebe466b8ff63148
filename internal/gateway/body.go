package gateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/go-faster/jx"

	"earmark/internal/format/message"
)

const (
	maxMessages    = 100
	defaultTimeout = time.Second
	maxTimeout     = time.Minute
	// A decoder that has read more has buffers that are not worth keeping.
	keptDecoderBytes = 64 << 10
)

// timeoutOf refuses other parameters, since one may be a mistyped timeout.
func timeoutOf(query string) (time.Duration, *problem) {
	if query == "" {
		return defaultTimeout, nil
	}
	parameters, err := url.ParseQuery(query)
	if err != nil || len(parameters) != 1 || len(parameters["timeout"]) != 1 {
		return 0, problemOf(http.StatusBadRequest, "bad_parameter", "the only parameter is timeout, as in ?timeout=50ms")
	}
	text := parameters.Get("timeout")
	timeout, err := time.ParseDuration(text)
	if err != nil || timeout <= 0 || timeout > maxTimeout {
		return 0, problemOf(http.StatusBadRequest, "bad_parameter", "timeout %.40q must be above 0 and at most 60s, with its unit, such as 50ms or 2s", text)
	}
	return timeout, nil
}

func (g *Gateway) readBody(w http.ResponseWriter, r *http.Request, l *lease) ([]byte, *problem) {
	tooLarge := func() *problem {
		return problemOf(http.StatusRequestEntityTooLarge, "oversized", "the body is over the gateway's limit of %d bytes", g.MaxBodyBytes)
	}
	if r.ContentLength > int64(g.MaxBodyBytes) {
		return nil, tooLarge()
	}
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return nil, problemOf(http.StatusBadRequest, "malformed", "the body has the Content-Encoding %.40q: send it uncompressed", encoding)
	}
	body, err := io.ReadAll(metered{body: http.MaxBytesReader(w, r.Body, int64(g.MaxBodyBytes)), lease: l})
	switch _, isOver := errors.AsType[*http.MaxBytesError](err); {
	case err == nil:
		return body, nil
	case isOver:
		return nil, tooLarge()
	case errors.Is(err, errOverloaded):
		return nil, overloaded
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, problemOf(http.StatusRequestTimeout, "slow_client", "the body did not come within %s", bodyPatience)
	}
	return nil, problemOf(http.StatusBadRequest, "malformed", "the body broke off")
}

// split returns the text of each message in a body.
func split(body []byte) (texts [][]byte, isArray bool, _ *problem) {
	body = bytes.Trim(bytes.TrimPrefix(body, []byte("\uFEFF")), " \t\r\n")
	if !bytes.HasPrefix(body, []byte("[")) {
		return [][]byte{body}, false, nil
	}
	errTooMany := errors.New("too many")
	array := jx.DecodeBytes(body)
	err := array.Arr(func(*jx.Decoder) error {
		text, err := array.Raw()
		switch {
		case err != nil:
			return err
		case len(texts) == maxMessages:
			return errTooMany
		}
		texts = append(texts, bytes.TrimLeft(text, " \t\r\n"))
		return nil
	})
	switch {
	case errors.Is(err, errTooMany):
		return nil, true, problemOf(http.StatusRequestEntityTooLarge, "oversized", "the array is over the limit of %d messages", maxMessages)
	case err != nil:
		return nil, true, problemOf(http.StatusBadRequest, "malformed", "the array is not valid JSON after %d whole messages", len(texts))
	case array.Skip() != io.EOF: //nolint:errorlint // a wrapped EOF means that a second value began
		return nil, true, problemOf(http.StatusBadRequest, "malformed", "not valid JSON: text follows the array")
	}
	return texts, true, nil
}

var decoders = sync.Pool{New: func() any { return new(message.Decoder) }}

// checked is a message that some market could take.
type checked struct {
	text, market []byte
	isFollowUp   bool
}

func check(text []byte) (checked, *problem) {
	// People read a topic as a file of lines.
	var oneLine bytes.Buffer
	if bytes.IndexByte(text, '\n') >= 0 && json.Compact(&oneLine, text) == nil {
		text = oneLine.Bytes()
	}
	decoder := decoders.Get().(*message.Decoder)
	if len(text) <= keptDecoderBytes {
		defer decoders.Put(decoder)
	}
	decoded, err := decoder.Decode(text)
	if err != nil {
		return checked{}, problemOf(http.StatusBadRequest, message.Cause(err), "%s", err)
	}
	return checked{text: text, market: decoded.Market, isFollowUp: decoded.IsFollowUp()}, nil
}
