// Package kafkaconn turns the commands' Kafka flags into a checked connection,
// and checks and creates topics.
package kafkaconn

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"earmark/internal/cli/credentials"
	"earmark/internal/kafka/kafkawire"
)

// Flags says how to reach Kafka. Commands embed it.
type Flags struct {
	Brokers      []string `name:"kafka-brokers" placeholder:"HOST:PORT" help:"Kafka brokers, separated by commas."`
	TLS          bool     `name:"kafka-tls" help:"Use TLS for Kafka. Any of the certificate files implies it."`
	CAFile       string   `name:"kafka-ca-file" placeholder:"FILE" help:"PEM authorities to trust for Kafka, in place of the system's."`
	CertFile     string   `name:"kafka-cert-file" placeholder:"FILE" help:"PEM client certificate, for mutual TLS."`
	KeyFile      string   `name:"kafka-key-file" placeholder:"FILE" help:"PEM key of the client certificate."`
	ServerName   string   `name:"kafka-tls-server-name" placeholder:"NAME" help:"Name that the brokers' certificates must have, in place of each broker's address. Implies TLS."`
	SASL         string   `name:"kafka-sasl" placeholder:"MECHANISM" help:"SASL mechanism: plain, scram-sha-256, scram-sha-512, oauthbearer or aws-iam."`
	Username     string   `name:"kafka-username" placeholder:"NAME" help:"SASL user."`
	Password     string   `name:"kafka-password" placeholder:"SECRET" help:"SASL password. Prefer the variable or the file: other users can see flags."`
	PasswordFile string   `name:"kafka-password-file" placeholder:"FILE" help:"File that holds the SASL password."`
	ClientID     string   `name:"kafka-client-id" placeholder:"NAME" help:"Name in the brokers' logs and quotas (earmark)."`
	Compression  string   `name:"kafka-compression" placeholder:"CODEC" help:"Compression of what is published: none, gzip, snappy, lz4 or zstd (none)."`

	OAuth OAuthFlags `embed:""`
}

const (
	defaultClientID  = "earmark"
	maxClientIDBytes = 255
)

func (f Flags) clientConfig() (config kafkawire.Config, err error) {
	config.ClientID = cmp.Or(f.ClientID, defaultClientID)
	if len(config.ClientID) > maxClientIDBytes {
		return config, fmt.Errorf("--kafka-client-id is longer than %d bytes", maxClientIDBytes)
	}
	config.Bootstrap, err = f.addresses()
	if err != nil {
		return config, err
	}
	config.TLS, err = f.tlsConfig()
	if err != nil {
		return config, err
	}
	config.SASL, err = f.mechanism()
	return config, err
}

func (f Flags) compression() (kafka.Compression, error) {
	codecs := map[string]kafka.Compression{"": 0, "none": 0, "gzip": kafka.Gzip, "snappy": kafka.Snappy, "lz4": kafka.Lz4, "zstd": kafka.Zstd}
	codec, ok := codecs[strings.ToLower(f.Compression)]
	if !ok {
		return 0, fmt.Errorf("--kafka-compression %q: use none, gzip, snappy, lz4 or zstd", f.Compression)
	}
	return codec, nil
}

func (f Flags) addresses() ([]string, error) {
	var addresses []string
	for _, broker := range f.Brokers {
		broker = strings.TrimSpace(broker)
		if broker == "" {
			continue
		}
		if strings.ContainsAny(broker, "@/") { // not quoted: a URL may hold a password
			return nil, errors.New("--kafka-brokers takes HOST:PORT, not a URL")
		}
		if !strings.Contains(broker, ":") {
			broker += ":9092"
		}
		if _, _, err := net.SplitHostPort(broker); err != nil {
			return nil, fmt.Errorf("--kafka-brokers: %w", err)
		}
		addresses = append(addresses, broker)
	}
	if len(addresses) == 0 {
		return nil, errors.New("--kafka-brokers is required")
	}
	return addresses, nil
}

// tlsConfig returns nil for a plain connection.
func (f Flags) tlsConfig() (*tls.Config, error) {
	if !f.TLS && f.CAFile == "" && f.CertFile == "" && f.KeyFile == "" && f.ServerName == "" {
		return nil, nil
	}
	config, err := credentials.TLS("--kafka", f.CAFile, f.CertFile, f.KeyFile)
	if err != nil {
		return nil, err
	}
	config.ServerName = f.ServerName
	return config, nil
}

// mechanism returns nil where there is no login.
func (f Flags) mechanism() (sasl.Mechanism, error) {
	password, err := credentials.Secret("--kafka-password", f.Password, f.PasswordFile)
	switch {
	case err != nil:
		return nil, err
	case strings.EqualFold(f.SASL, "oauthbearer"):
		return f.OAuth.mechanism()
	case f.OAuth.given():
		return nil, errors.New("the --kafka-oauth flags need --kafka-sasl oauthbearer")
	case strings.EqualFold(f.SASL, "aws-iam"):
		return awsIAM()
	case f.SASL == "" && f.Username == "" && password == "":
		return nil, nil
	case f.SASL == "":
		return nil, errors.New("a Kafka user or password needs --kafka-sasl: plain, scram-sha-256 or scram-sha-512")
	}
	return passwordLogin(f.SASL, f.Username, password)
}

func passwordLogin(name, user, password string) (sasl.Mechanism, error) {
	algorithms := map[string]scram.Algorithm{"plain": nil, "scram-sha-256": scram.SHA256, "scram-sha-512": scram.SHA512}
	algorithm, known := algorithms[strings.ToLower(name)]
	switch {
	case !known:
		return nil, fmt.Errorf("--kafka-sasl %q: use plain, scram-sha-256, scram-sha-512, oauthbearer or aws-iam", name)
	case user == "" || password == "":
		return nil, errors.New("--kafka-sasl needs --kafka-username, and --kafka-password-file or EARMARK_KAFKA_PASSWORD")
	case algorithm == nil:
		return plain.Mechanism{Username: user, Password: password}, nil
	}
	mechanism, err := scram.Mechanism(algorithm, user, password)
	if err != nil { // not wrapped: it quotes the password
		return nil, errors.New("the Kafka user or password has a character that SCRAM does not allow")
	}
	return mechanism, nil
}
