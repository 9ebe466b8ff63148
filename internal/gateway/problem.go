package gateway

import (
	"encoding/json"
	"fmt"
	"net/http"
)

// A problem is why a request, or one of its messages, has no decision (RFC 9457).
type problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	// Cause is one word, for programs.
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

func problemOf(status int, cause, format string, args ...any) *problem {
	return &problem{Title: http.StatusText(status), Status: status, Cause: cause, Detail: fmt.Sprintf(format, args...)}
}

var (
	overloaded = problemOf(http.StatusTooManyRequests, "overloaded", "too many messages are waiting, so nothing of this request was sent: try again")
	timedOut   = problemOf(http.StatusGatewayTimeout, "timeout", "no decision came in time, so the outcome is unknown: send the same id again")
)

func (p *problem) json() []byte {
	text, _ := json.Marshal(p) // strings and a number cannot fail
	return text
}

func (p *problem) write(w http.ResponseWriter) {
	header := w.Header()
	header.Set("Content-Type", "application/problem+json")
	switch p.Status {
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests:
		header.Set("Retry-After", "1")
	}
	w.WriteHeader(p.Status)
	_, _ = w.Write(p.json())
}
