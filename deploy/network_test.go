package deploy_test

import (
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
)

// opens reports whether a workload may reach a TCP port at any address.
func opens(t *testing.T, dir, workload string, port int32) bool {
	covers := func(p networkingv1.NetworkPolicyPort) bool {
		if p.Protocol != nil && *p.Protocol != corev1.ProtocolTCP {
			return false
		}
		last := p.Port.IntVal
		if p.EndPort != nil {
			last = *p.EndPort
		}
		return p.Port.IntVal <= port && port <= last
	}
	for _, policy := range all[*networkingv1.NetworkPolicy](t, dir) {
		for _, rule := range policy.Spec.Egress {
			if policy.Name == workload && len(rule.To) == 0 && (len(rule.Ports) == 0 || slices.ContainsFunc(rule.Ports, covers)) {
				return true
			}
		}
	}
	return false
}

func TestPodsReachTheirServersAndNoOthers(t *testing.T) {
	for _, c := range []struct {
		server           string
		ports            []int32
		worker, planning bool
	}{
		{"DNS", []int32{53}, true, true},
		{"Redis and Sentinel", []int32{6379, 6380, 26379}, true, true},
		{"Azure Managed Redis", []int32{10000, 8500, 8599}, true, true},
		{"Kafka", []int32{9092, 9093}, true, false},
		{"MSK by TLS, SCRAM and IAM", []int32{9094, 9096, 9098}, true, false},
		{"MSK from outside", []int32{9194, 9196, 9198}, true, false},
		{"a schema registry", []int32{443, 8081}, true, false},
		{"a token server", []int32{443, 8080, 8443}, true, false},
		{"a collector", []int32{4317, 4318}, true, false},
		{"what Earmark never uses", []int32{22, 25, 5432}, false, false},
	} {
		for _, dir := range kustomizations {
			for _, port := range c.ports {
				if got := opens(t, dir, worker, port); got != c.worker {
					t.Errorf("%s: workers reach %s on port %d: %t", dir, c.server, port, got)
				}
				if got := opens(t, dir, "earmark-preprocessor", port); got != c.planning {
					t.Errorf("%s: the planning job reaches %s on port %d: %t", dir, c.server, port, got)
				}
			}
		}
	}
}

func TestGatewaysReachKafkaAndNotRedis(t *testing.T) {
	for port, want := range map[int32]bool{53: true, 9092: true, 9098: true, 9198: true, 443: true, 4318: true, 6379: false, 26379: false, 22: false} {
		if got := opens(t, production, gateway, port); got != want {
			t.Errorf("gateways reach port %d: %t", port, got)
		}
	}
}
