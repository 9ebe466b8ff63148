// Package kafkawire sends requests over kafka-go's connection pool in versions
// that kafka-go cannot encode itself. They bring topic ids, notes in offset
// commits, and record batches as plain bytes that need no copying.
package kafkawire

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// AnyBroker sends a request to whichever broker answers.
	AnyBroker = -1

	// Without a deadline, a request on a connection that died silently waits for ever.
	requestTimeout = 10 * time.Second

	// kafka-go keeps, for each connection, versions cut down to those it can
	// encode. The broker's own are kept beside them, under keys shifted by this.
	brokerVersions protocol.ApiKey = 1000
)

// Call is one request and where it goes.
type Call struct {
	Broker int32
	// Request's Version is the highest to use; an older broker gets its own highest.
	Request kmsg.Request
	// Hold is how long the broker may keep the request before it answers.
	Hold time.Duration
	// Buffer, if set, is reused for the request and then the response, which
	// points into it.
	Buffer *[]byte
}

// Do sends a request and returns its response. After an error the connection
// may still be reading the request, so its memory must not be reused.
//
// A produce or a fetch that is over its quota fails unsent, for a Retrier to
// wait: that can take minutes, after which its caller may want to think again.
// Other requests wait here.
func Do[Response kmsg.Response](ctx context.Context, client *Client, call Call) (Response, error) {
	var none Response
	e := &exchange{client: client, request: call.Request}
	e.route = route{lane: laneOf(e), broker: call.Broker}
	for e.response == nil {
		if err := e.putOff(); err != nil {
			return none, err
		}
		if err := e.send(ctx, call); err != nil {
			return none, err
		}
	}
	return e.response.(Response), nil
}

// send leaves the exchange without a response if a quota has put it off.
func (e *exchange) send(ctx context.Context, call Call) error {
	if e.route.lane == controlLane {
		if err := Sleep(ctx, e.client.throttles.left(e.route)); err != nil {
			return err
		}
	}
	limit := call.Hold + requestTimeout
	timed, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	e.ctx = timed
	if call.Buffer != nil {
		e.buffer, *call.Buffer = *call.Buffer, nil
	}
	key := e.ApiKey()
	_, err := e.client.transport.RoundTrip(timed, kafka.TCP(string(e.route.lane)), e)
	switch {
	case errors.Is(err, kafka.BrokerNotAvailable):
		return fmt.Errorf("broker %d is not among the cluster's live brokers", call.Broker)
	case err != nil && timed.Err() != nil && ctx.Err() == nil:
		return fmt.Errorf("no answer to a %s request in %s: %w", key, limit, err)
	case err == nil && call.Buffer != nil:
		*call.Buffer = e.buffer
	}
	return err
}

// exchange is a protocol.RawExchanger and a protocol.BrokerMessage.
type exchange struct {
	ctx      context.Context
	client   *Client
	route    route
	request  kmsg.Request
	response kmsg.Response
	buffer   []byte
	versions map[protocol.ApiKey]int16
}

func (e *exchange) ApiKey() protocol.ApiKey { return protocol.ApiKey(e.request.Key()) }

// Broker ignores kafka-go's view of the leaders, which errors do not refresh.
func (e *exchange) Broker(protocol.Cluster) (protocol.Broker, error) {
	return protocol.Broker{ID: e.route.broker}, nil
}

func (e *exchange) Required(versions map[protocol.ApiKey]int16) bool {
	e.versions = versions
	return true
}

func (e *exchange) RawExchange(rw io.ReadWriter) (protocol.Message, error) {
	conn, ok := rw.(*protocol.Conn)
	if !ok {
		return nil, fmt.Errorf("unexpected connection type %T", rw)
	}
	// The response that brought a throttle may have just freed this connection.
	if e.putOff() != nil {
		return e, nil
	}
	// kafka-go leaves a cancelled request running until its deadline.
	keep := context.AfterFunc(e.ctx, func() { _ = conn.Close() })
	err := e.negotiate(conn)
	if err == nil {
		e.response, err = e.roundTrip(conn, e.request)
	}
	if !keep() {
		return nil, e.ctx.Err()
	}
	if err != nil {
		return nil, fmt.Errorf("%s request to %s: %w", e.ApiKey(), conn.RemoteAddr(), err)
	}
	e.client.throttles.extend(e.route, throttleOf(e.response))
	e.client.learn(e.response)
	return e, nil
}

// putOff returns an error while a quota holds back a produce or a fetch.
func (e *exchange) putOff() error {
	wait := e.client.throttles.left(e.route)
	if wait <= 0 || e.route.lane == controlLane {
		return nil
	}
	return ThrottledFor(e.route.broker, wait)
}

func (e *exchange) negotiate(conn *protocol.Conn) error {
	if _, asked := e.versions[brokerVersions+protocol.ApiVersions]; !asked {
		response, err := e.roundTrip(conn, kmsg.NewPtrApiVersionsRequest())
		if err != nil {
			return err
		}
		e.versions = maps.Clone(e.versions)
		for _, api := range response.(*kmsg.ApiVersionsResponse).ApiKeys {
			e.versions[brokerVersions+protocol.ApiKey(api.ApiKey)] = api.MaxVersion
		}
		conn.SetVersions(e.versions)
	}
	highest, ok := e.versions[brokerVersions+e.ApiKey()]
	if !ok {
		return fmt.Errorf("the broker has no %s request: %w", e.ApiKey(), kafka.UnsupportedVersion)
	}
	e.request.SetVersion(min(e.request.GetVersion(), highest))
	return nil
}

func (e *exchange) roundTrip(conn io.ReadWriter, request kmsg.Request) (kmsg.Response, error) {
	const correlationID = 0x6561726d // one request at a time: any constant will do
	e.buffer = e.client.formatter.AppendRequest(e.buffer[:0], request, correlationID)
	if _, err := conn.Write(e.buffer); err != nil {
		return nil, err
	}
	header := e.buffer[:8]
	if _, err := io.ReadFull(conn, header); err != nil {
		return nil, err
	}
	size := int(int32(binary.BigEndian.Uint32(header))) - 4
	if size < 1 || binary.BigEndian.Uint32(header[4:]) != correlationID {
		return nil, errors.New("the answer is not in Kafka's protocol")
	}
	e.buffer = slices.Grow(e.buffer[:0], size)[:size]
	if _, err := io.ReadFull(conn, e.buffer); err != nil {
		return nil, err
	}
	body := e.buffer
	if request.IsFlexible() {
		if body[0] != 0 {
			return nil, errors.New("unexpected fields in a response header")
		}
		body = body[1:]
	}
	response := request.ResponseKind()
	if err := response.ReadFrom(body); err != nil {
		return nil, fmt.Errorf("reading a %s response: %w", e.ApiKey(), err)
	}
	return response, nil
}
