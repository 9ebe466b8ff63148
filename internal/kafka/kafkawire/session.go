package kafkawire

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"

	"earmark/internal/rawconn"
)

// A broker refuses to renew a login more than once a second.
const shortestLogin = 1100 * time.Millisecond

// session is a connection that renews its login before the broker's time for it
// runs out (KIP-368). kafka-go's own login drops that time, so it is not used.
type session struct {
	net.Conn
	own       *protocol.Conn // for the session's own requests
	mechanism sasl.Mechanism
	broker    sasl.Metadata
	renewAt   time.Time // zero for never
	inRequest bool      // part of a request is written
}

// open connects to a broker, sees that it answers, and logs in.
func (c Config) open(ctx context.Context, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	tcp = rawconn.Wrap(tcp)
	s := &session{Conn: tcp, mechanism: c.SASL, broker: sasl.Metadata{Host: host}}
	s.broker.Port, _ = strconv.Atoi(port)
	if c.TLS != nil {
		settings := c.TLS.Clone()
		if settings.ServerName == "" {
			settings.ServerName = host
		}
		s.Conn = tls.Client(tcp, settings)
	}
	s.own = protocol.NewConn(s.Conn, c.ClientID)

	keep := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	err = s.greet()
	if err == nil && s.mechanism != nil {
		err = s.logIn(ctx)
	}
	if !keep() {
		err = fmt.Errorf("no answer from %s: %w", address, ctx.Err())
	}
	if err != nil {
		_ = tcp.Close()
		return nil, err
	}
	return s, nil
}

func (s *session) greet() error {
	message, err := s.own.RoundTrip(&apiversions.Request{})
	if err != nil {
		return err
	}
	response := message.(*apiversions.Response)
	versions := map[protocol.ApiKey]int16{}
	for _, api := range response.ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		versions[key] = key.SelectVersion(api.MinVersion, api.MaxVersion)
	}
	s.own.SetVersions(versions)
	return Code(response.ErrorCode)
}

func (s *session) logIn(ctx context.Context) error {
	began := time.Now()
	ctx = sasl.WithMetadata(ctx, &s.broker)
	message, err := s.own.RoundTrip(&saslhandshake.Request{Mechanism: s.mechanism.Name()})
	if err != nil {
		return err
	}
	handshake := message.(*saslhandshake.Response)
	if err := Code(handshake.ErrorCode); err != nil {
		return fmt.Errorf("%w: the broker offers %q", err, handshake.Mechanisms)
	}
	steps, secret, err := s.mechanism.Start(ctx)
	if err != nil {
		return err
	}
	var lifetime time.Duration
	for done := false; !done; {
		message, err := s.own.RoundTrip(&saslauthenticate.Request{AuthBytes: secret})
		if err != nil {
			return err
		}
		response := message.(*saslauthenticate.Response)
		if err := Code(response.ErrorCode); err != nil {
			return fmt.Errorf("%w: %q", err, response.ErrorMessage)
		}
		lifetime = time.Duration(response.SessionLifetimeMs) * time.Millisecond
		done, secret, err = steps.Next(ctx, response.AuthBytes)
		if err != nil {
			return fmt.Errorf("%w: %w", Code(int16(kafka.SASLAuthenticationFailed)), err)
		}
	}
	s.renewAt = time.Time{}
	if lifetime > 0 {
		s.renewAt = began.Add(max(lifetime/10*8, shortestLogin))
	}
	return nil
}

// Write renews the login, if that is due, between one response and the next
// request. A broker allows it even on a connection that idled past its time.
func (s *session) Write(data []byte) (int, error) {
	if !s.inRequest && !s.renewAt.IsZero() && time.Now().After(s.renewAt) {
		ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
		defer cancel()
		if err := s.logIn(ctx); err != nil {
			// Not wrapped, so that it is never permanent: a broker refuses to renew as another
			// principal, whom it welcomes on a new connection. That login has the last word.
			return 0, fmt.Errorf("renewing the login: %s", err.Error())
		}
	}
	s.inRequest = true
	return s.Conn.Write(data)
}

func (s *session) Read(data []byte) (int, error) {
	s.inRequest = false
	return s.Conn.Read(data)
}
