package kafkaconn

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/cli"
	"earmark/internal/kafka/kafkawire"
)

// Conn is a pool of connections to one Kafka cluster.
type Conn struct {
	Client  *kafkawire.Client
	Brokers []string
	// Compression is what producers should use.
	Compression kafka.Compression
}

// Connect reaches a broker and logs in, or says in one line why it cannot.
func (f Flags) Connect(ctx context.Context) (*Conn, error) {
	config, err := f.clientConfig()
	if err != nil {
		return nil, cli.BadInput(err)
	}
	conn := &Conn{Brokers: config.Bootstrap, Client: kafkawire.NewClient(config)}
	conn.Compression, err = f.compression()
	if err != nil {
		return nil, cli.BadInput(err)
	}
	if _, err := conn.describeCluster(ctx); err != nil {
		conn.Close()
		return nil, fmt.Errorf("cannot connect to Kafka at %s: %w%s", strings.Join(conn.Brokers, ","), err, hint(err, config))
	}
	return conn, nil
}

// describeCluster asks for the brokers and the controller, and for no topic.
func (c *Conn) describeCluster(ctx context.Context) (*kmsg.MetadataResponse, error) {
	request := &kmsg.MetadataRequest{Version: 12, Topics: []kmsg.MetadataRequestTopic{}}
	return kafkawire.Do[*kmsg.MetadataResponse](ctx, c.Client, kafkawire.Call{Broker: kafkawire.AnyBroker, Request: request})
}

// hint names the flags that can mend a failure to connect.
func hint(err error, config kafkawire.Config) string {
	_, wrongName := errors.AsType[x509.HostnameError](err)
	_, byToken := config.SASL.(bearer)
	switch {
	case wrongName:
		return " (if the certificate is the right one, give its name in --kafka-tls-server-name)"
	case !kafkawire.HungUp(err):
		return ""
	case byToken:
		return " (the broker hung up: check the port and --kafka-tls)"
	case config.SASL != nil:
		return " (the broker hung up: check the user, the password and --kafka-tls)"
	case config.TLS == nil:
		return " (the broker hung up: does it need --kafka-tls or --kafka-sasl?)"
	default:
		return " (the broker hung up: does this port use TLS, and does it need --kafka-sasl or another client certificate?)"
	}
}

// Close ends the pool's connections.
func (c *Conn) Close() { c.Client.Close() }
