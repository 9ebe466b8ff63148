package kafkawire

import (
	"context"
	"crypto/tls"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	dialTimeout = 8 * time.Second
	// How long one broker may stay silent before the next is dialled as well.
	headStart = 500 * time.Millisecond
	// How soon a broker that joins or returns can be reached.
	brokerListTTL = 2 * time.Second
)

// lane is a set of connections. A broker stops reading a connection that is
// over its quota, so requests that must not wait for each other go in different
// lanes. kafka-go keeps a pool for each bootstrap address, and a lane is a
// made-up address that dial takes for any broker.
type lane string

const (
	produceLane lane = "produce.invalid:0"
	fetchLane   lane = "fetch.invalid:0"
	controlLane lane = "control.invalid:0" // the group, metadata and offsets
)

func laneOf(request kafka.Request) lane {
	switch kmsg.Key(request.ApiKey()) {
	case kmsg.Produce:
		return produceLane
	case kmsg.Fetch:
		return fetchLane
	default:
		return controlLane
	}
}

// Config says how to reach a cluster.
type Config struct {
	Bootstrap []string
	ClientID  string
	TLS       *tls.Config // nil for plain connections
	// SASL is nil for no login. It is started anew for every login and renewal,
	// so it may give another secret each time.
	SASL sasl.Mechanism
}

// Client is a pool of connections to one cluster. To kafka-go's transport it adds
// what the Java client has: lanes, quotas, renewed logins, and metadata from any
// broker that it has heard of.
type Client struct {
	config    Config
	transport *kafka.Transport
	formatter *kmsg.RequestFormatter
	throttles throttles

	mu         sync.Mutex
	discovered []string
}

// NewClient makes no connection until the first request.
func NewClient(config Config) *Client {
	c := &Client{config: config, formatter: kmsg.NewRequestFormatter(kmsg.FormatterClientID(config.ClientID))}
	c.transport = &kafka.Transport{
		Dial:           c.dial,
		DialTimeout:    dialTimeout,
		ClientID:       config.ClientID,
		MetadataTTL:    brokerListTTL,
		MetadataTopics: []string{}, // nil would poll every topic of the cluster
	}
	return c
}

// Close ends the connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// learn keeps the brokers that a response lists.
func (c *Client) learn(response kmsg.Response) {
	metadata, ok := response.(*kmsg.MetadataResponse)
	if !ok || len(metadata.Brokers) == 0 {
		return
	}
	var discovered []string
	for _, broker := range metadata.Brokers {
		discovered = append(discovered, net.JoinHostPort(broker.Host, strconv.Itoa(int(broker.Port))))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.discovered = discovered
}

// candidates lists the bootstrap brokers and then the others, each at random.
func (c *Client) candidates() []string {
	addresses := slices.Clone(c.config.Bootstrap)
	c.mu.Lock()
	for _, address := range c.discovered {
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	c.mu.Unlock()
	shuffle(addresses[:len(c.config.Bootstrap)])
	shuffle(addresses[len(c.config.Bootstrap):])
	return addresses
}

func shuffle(list []string) {
	rand.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}

func (c *Client) dial(ctx context.Context, _, address string) (net.Conn, error) {
	switch lane(address) {
	case produceLane, fetchLane, controlLane:
		return c.dialAny(ctx)
	default:
		return c.config.open(ctx, address)
	}
}

// dialAny returns a connection to the first broker that answers, or else the
// first failure. A broker that hangs costs only its head start.
func (c *Client) dialAny(ctx context.Context) (net.Conn, error) {
	type result struct {
		conn net.Conn
		err  error
	}
	results := make(chan result)
	done := make(chan struct{})
	defer close(done)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	try := func(address string) {
		conn, err := c.config.open(ctx, address)
		select {
		case results <- result{conn, err}:
		case <-done:
			if err == nil {
				_ = conn.Close()
			}
		}
	}

	var failure error
	addresses := c.candidates()
	for started, failed := 0, 0; failed < len(addresses); {
		if started < len(addresses) {
			go try(addresses[started])
			started++
		}
		select {
		case r := <-results:
			if r.err == nil {
				return r.conn, nil
			}
			if failure == nil {
				failure = r.err
			}
			failed++
		case <-time.After(headStart):
		}
	}
	return nil, failure
}
