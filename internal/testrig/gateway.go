package testrig

import (
	"io"
	"net/http"
	"strings"
)

// Gateway is the built gateway, running.
type Gateway struct {
	*Process
	Addr string
}

// StartGateway starts one on a job's topics and a port of its own, and returns once it serves.
func StartGateway(t TB, job Job, args ...string) *Gateway {
	t.Helper()
	return StartGatewayAt(t, Loopback(FreePort(t)), job, args...)
}

// StartGatewayAt is StartGateway at an address, such as that of one which was killed.
func StartGatewayAt(t TB, addr string, job Job, args ...string) *Gateway {
	t.Helper()
	args = append(append(job.WorkerFlags(), "--listen", addr), args...)
	g := &Gateway{Process: Start(t, Command(Binary(t, "gateway"), args...)), Addr: addr}
	g.WaitLog("gateway started")
	return g
}

// Reply is an HTTP response, read whole.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

var caller = &http.Client{Timeout: Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// Post sends a body to the gateway at an address. The query may be empty, and headers are
// names and values in turn. Any goroutine may call it.
func Post(addr, query, body string, headers ...string) (Reply, error) {
	request, err := http.NewRequest(http.MethodPost, "http://"+addr+"/v1/messages?"+query, strings.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	if host := request.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response, err := caller.Do(request)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	return Reply{Status: response.StatusCode, Header: response.Header, Body: string(text)}, err
}
