package kafkaconn

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2/clientcredentials"

	"earmark/internal/cli/credentials"
)

// OAuthFlags say where --kafka-sasl oauthbearer gets its tokens.
type OAuthFlags struct {
	TokenFile        string   `name:"kafka-oauth-token-file" placeholder:"FILE" help:"File that holds the OAuth token. It is read for each login."`
	TokenURL         string   `name:"kafka-oauth-token-url" placeholder:"URL" help:"Endpoint that gives tokens for client credentials."`
	ClientID         string   `name:"kafka-oauth-client-id" placeholder:"ID" help:"OAuth client."`
	ClientSecret     string   `name:"kafka-oauth-client-secret" placeholder:"SECRET" help:"Its secret. Prefer the variable or the file: other users can see flags."`
	ClientSecretFile string   `name:"kafka-oauth-client-secret-file" placeholder:"FILE" help:"File that holds the client's secret."`
	Scopes           []string `name:"kafka-oauth-scope" placeholder:"SCOPE" help:"Scopes to ask for."`
	CAFile           string   `name:"kafka-oauth-ca-file" placeholder:"FILE" help:"PEM authorities to trust for the token endpoint, in place of the system's."`
	Extensions       []string `name:"kafka-oauth-extension" placeholder:"NAME=VALUE" help:"SASL extensions, such as logicalCluster=lkc-1."`
}

// The forms that RFC 6750 and RFC 7628 allow.
var (
	tokenForm     = regexp.MustCompile(`^[A-Za-z0-9._~+/-]+=*$`)
	extensionForm = regexp.MustCompile(`^[A-Za-z]+=[ -~]+$`)
)

func (f OAuthFlags) given() bool { return f.TokenFile+f.TokenURL+f.ClientID != "" }

func (f OAuthFlags) mechanism() (sasl.Mechanism, error) {
	var b bearer
	for _, extension := range f.Extensions {
		if !extensionForm.MatchString(extension) || strings.HasPrefix(extension, "auth=") {
			return nil, errors.New("--kafka-oauth-extension takes NAME=VALUE, with a name of letters other than auth")
		}
		b.extensions += extension + "\x01"
	}
	if (f.TokenFile == "") == (f.TokenURL == "") {
		return nil, errors.New("--kafka-sasl oauthbearer needs either --kafka-oauth-token-file or --kafka-oauth-token-url")
	}
	if f.TokenFile != "" {
		b.token = func(context.Context) (string, error) { return readToken(f.TokenFile) }
		_, err := readToken(f.TokenFile)
		return b, err
	}
	endpoint, err := f.endpoint()
	if err != nil {
		return nil, err
	}
	tokens := &expiring[string]{fetch: endpoint.fetch}
	b.token = tokens.get
	b.refused = tokens.discard
	return b, nil
}

func readToken(file string) (string, error) {
	content, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("--kafka-oauth-token-file: %w", err)
	}
	token := strings.TrimSpace(string(content))
	if !tokenForm.MatchString(token) {
		return "", fmt.Errorf("--kafka-oauth-token-file: %s must hold one token and nothing else", file)
	}
	return token, nil
}

func (f OAuthFlags) endpoint() (*tokenEndpoint, error) {
	address, err := url.Parse(f.TokenURL)
	if err != nil || (address.Scheme != "http" && address.Scheme != "https") || address.Host == "" || strings.Contains(f.TokenURL, "@") {
		return nil, errors.New("--kafka-oauth-token-url takes an http or https URL without a login")
	}
	secret, err := credentials.Secret("--kafka-oauth-client-secret", f.ClientSecret, f.ClientSecretFile)
	if err != nil {
		return nil, err
	}
	if f.ClientID == "" || secret == "" {
		return nil, errors.New("--kafka-oauth-token-url needs --kafka-oauth-client-id, and --kafka-oauth-client-secret-file or EARMARK_KAFKA_OAUTH_CLIENT_SECRET")
	}
	trust, err := credentials.TLS("--kafka-oauth", f.CAFile, "", "")
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true}
	return &tokenEndpoint{client: &http.Client{Transport: tidyAnswers{transport}},
		config: clientcredentials.Config{ClientID: f.ClientID, ClientSecret: secret, TokenURL: f.TokenURL, Scopes: f.Scopes}}, nil
}
