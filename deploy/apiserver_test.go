package deploy_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

var kubernetes = flag.String("kubernetes", "", "the folder that has etcd, kube-apiserver and kubectl, for the longer run")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func freePort(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
}

// cluster is an API server on loopback, with no nodes and no controllers.
type cluster struct {
	t               *testing.T
	dir, url, token string
}

func startCluster(t *testing.T) *cluster {
	port := freePort(t)
	c := &cluster{t: t, dir: t.TempDir(), url: "https://127.0.0.1:" + port, token: rand.Text()}
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
	must(t, os.WriteFile(filepath.Join(c.dir, "key.pem"), keyPEM, 0o600))
	must(t, os.WriteFile(filepath.Join(c.dir, "tokens.csv"), []byte(c.token+",admin,1,system:masters\n"), 0o600))

	etcd, peer := "http://127.0.0.1:"+freePort(t), "http://127.0.0.1:"+freePort(t)
	c.start("etcd", "--listen-client-urls", etcd, "--advertise-client-urls", etcd,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	c.start("kube-apiserver", "--etcd-servers", etcd, "--bind-address", "127.0.0.1", "--advertise-address", "127.0.0.1", "--secure-port", port,
		"--endpoint-reconciler-type", "none", "--cert-dir", ".", "--token-auth-file", "tokens.csv", "--service-cluster-ip-range", "10.0.0.0/24",
		"--service-account-issuer", c.url, "--service-account-key-file", "key.pem", "--service-account-signing-key-file", "key.pem")
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(time.Second) {
		out, err := c.kubectl("", "get", "--raw", "/readyz")
		if err == nil {
			return c
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s\n%s", out, read(t, filepath.Join(c.dir, "kube-apiserver.log")))
		}
	}
}

func (c *cluster) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(*kubernetes, name), args...)
	cmd.Dir = c.dir
	cmd.Env = []string{"HOME=" + c.dir} // so that kubectl knows of no other cluster
	return cmd
}

func (c *cluster) start(name string, args ...string) {
	log, err := os.Create(filepath.Join(c.dir, name+".log"))
	must(c.t, err)
	server := c.command(name, args...)
	server.Stderr = log
	must(c.t, server.Start())
	c.t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		_ = log.Close()
	})
}

func (c *cluster) kubectl(input string, args ...string) (string, error) {
	cmd := c.command("kubectl", append(args, "--server", c.url, "--token", c.token, "--certificate-authority", "apiserver.crt", "--warnings-as-errors")...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (c *cluster) run(input string, args ...string) string {
	c.t.Helper()
	out, err := c.kubectl(input, args...)
	if err != nil {
		c.t.Fatalf("kubectl %v: %v\n%s", args, err, out)
	}
	return out
}

// openKind stands in for an operator's own definition. It checks an object's metadata and no more.
const openKind = `
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: %[4]s.%[1]s}
spec:
  group: %[1]s
  scope: Namespaced
  names: {kind: %[3]s, plural: %[4]s}
  versions:
    - {name: %[2]s, served: true, storage: true, schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}}}
`

func TestAnAPIServerTakesBothOverlays(t *testing.T) {
	if *kubernetes == "" {
		t.Skip("it needs -kubernetes FOLDER")
	}
	c := startCluster(t)
	apply := []string{"apply", "--validate=strict", "-f", "-"}
	for _, k := range [][3]string{
		{"monitoring.coreos.com", "v1", "ServiceMonitor"}, {"monitoring.coreos.com", "v1", "PrometheusRule"},
		{"keda.sh", "v1alpha1", "ScaledObject"}, {"keda.sh", "v1alpha1", "TriggerAuthentication"},
	} {
		c.run(fmt.Sprintf(openKind, k[0], k[1], k[2], strings.ToLower(k[2])+"s"), apply...)
	}
	c.run("", "wait", "--for=condition=Established", "--all", "customresourcedefinitions")
	c.run("", "create", "namespace", "earmark")
	c.run("", "label", "namespace", "earmark", "pod-security.kubernetes.io/enforce=restricted")

	for _, dir := range []string{dev, production} {
		t.Logf("%s:\n%s", dir, c.run(kustomize(t, dir), apply...))
	}
	for _, slip := range []struct{ right, wrong, says string }{
		{"preStop:", "prestop:", "unknown field"},
		{"runAsNonRoot: true", "runAsNonRoot: false", "would violate PodSecurity"},
	} {
		out, err := c.kubectl(strings.ReplaceAll(kustomize(t, production), slip.right, slip.wrong), apply...)
		if err == nil || !strings.Contains(out, slip.says) {
			t.Errorf("the server let %s pass:\n%s", slip.wrong, out)
		}
	}
}
