package registry

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"earmark/internal/cli/credentials"
)

const requestTimeout = 5 * time.Second

// Flags say how to reach a schema registry.
type Flags struct {
	URL          string        `name:"schema-registry-url" placeholder:"URL" help:"Read Avro, Protobuf and JSON Schema records in the Confluent wire format, beside plain JSON."`
	Username     string        `name:"schema-registry-username" placeholder:"NAME" help:"User or API key, for basic authentication."`
	Password     string        `name:"schema-registry-password" placeholder:"SECRET" help:"Its password. Prefer the variable or the file: other users can see flags."`
	PasswordFile string        `name:"schema-registry-password-file" placeholder:"FILE" help:"File that holds the password."`
	CAFile       string        `name:"schema-registry-ca-file" placeholder:"FILE" help:"PEM authorities to trust for the registry, in place of the system's."`
	CertFile     string        `name:"schema-registry-cert-file" placeholder:"FILE" help:"PEM client certificate, for mutual TLS."`
	KeyFile      string        `name:"schema-registry-key-file" placeholder:"FILE" help:"PEM key of the client certificate."`
	Subject      string        `name:"schema-registry-subject" placeholder:"SUBJECT" help:"The arrivals' subject, by which the registry finds their context. Default: the topic's name and -value."`
	Wait         time.Duration `name:"schema-registry-wait" default:"10s" help:"How long to keep asking for a schema that the registry lacks, before its records are dead letters."`
}

// Open checks the flags, and makes no request. Without any it returns nil.
// The topic is that of the records, or empty.
func (f Flags) Open(topic string) (*Registry, error) {
	if f == (Flags{Wait: f.Wait}) {
		return nil, nil
	}
	address, err := url.Parse(f.URL)
	if err != nil || (address.Scheme != "http" && address.Scheme != "https") || address.Host == "" ||
		address.RawQuery != "" || strings.ContainsAny(address.Path+address.Fragment, "@,") {
		// Not quoted: it may hold a password.
		return nil, errors.New("--schema-registry-url takes one URL such as https://registry:8081")
	}
	if address.Scheme == "http" && f.CAFile+f.CertFile != "" {
		return nil, errors.New("the registry's certificate files need https:// in --schema-registry-url")
	}
	password, err := credentials.Secret("--schema-registry-password", f.Password, f.PasswordFile)
	if err != nil {
		return nil, err
	}
	passwordInURL, _ := address.User.Password()
	password = cmp.Or(password, passwordInURL)
	user := cmp.Or(f.Username, address.User.Username())
	if user == "" && password != "" {
		return nil, errors.New("a registry password needs --schema-registry-username")
	}
	address.User = nil
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute}
	transport.TLSClientConfig, err = credentials.TLS("--schema-registry", f.CAFile, f.CertFile, f.KeyFile)
	if err != nil {
		return nil, err
	}
	r := &Registry{address: strings.TrimRight(address.String(), "/"), subject: f.Subject, misses: misses{wait: f.Wait}}
	if r.subject == "" && topic != "" {
		r.subject = topic + "-value"
	}
	options := []sr.ClientOpt{sr.URLs(r.address), sr.UserAgent("earmark"), sr.HTTPClient(&http.Client{Transport: transport, Timeout: requestTimeout})}
	if user != "" {
		options = append(options, sr.BasicAuth(user, password))
	}
	r.client, err = sr.NewClient(options...)
	return r, err
}
