package deploy_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// promtool runs in a folder that holds the rules as groups.yaml, beside their unit tests.
func promtool(t *testing.T, rules monitoringv1.PrometheusRuleSpec, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") == "" {
		t.Skip("promtool is not installed")
	}
	groups, err := json.Marshal(rules)
	cmd := exec.Command("promtool", args...)
	cmd.Dir = t.TempDir()
	if err := errors.Join(err,
		os.WriteFile(filepath.Join(cmd.Dir, "groups.yaml"), groups, 0o600),
		os.WriteFile(filepath.Join(cmd.Dir, "rules_test.yaml"), []byte(read(t, "components/alerts/rules_test.yaml")), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	rules := one[*monitoringv1.PrometheusRule](t, production).Spec
	promtool(t, rules, "check", "rules", "--lint-fatal", "groups.yaml")
	promtool(t, rules, "test", "rules", "rules_test.yaml")
}

func TestEveryAlertIsTestedAndHasAProcedure(t *testing.T) {
	tests, manual := read(t, "components/alerts/rules_test.yaml"), read(t, "../docs/telemetry.md")
	var rules []monitoringv1.Rule
	for _, group := range one[*monitoringv1.PrometheusRule](t, production).Spec.Groups {
		rules = append(rules, group.Rules...)
	}
	for _, rule := range rules {
		if !strings.Contains(tests, "- alertname: "+rule.Alert+"\n") {
			t.Errorf("no unit test makes %s fire", rule.Alert)
		}
		if !strings.Contains(manual, "### "+rule.Alert+"\n") {
			t.Errorf("docs/telemetry.md has no section on %s", rule.Alert)
		}
	}
}

func TestDashboardQueriesParse(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, "components/dashboard/earmark.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	group := monitoringv1.RuleGroup{Name: "dashboard"}
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			query := strings.ReplaceAll(target.Expr, "$__rate_interval", "2m")
			group.Rules = append(group.Rules, monitoringv1.Rule{Record: fmt.Sprintf("panel%d:query%d", i, j), Expr: intstr.FromString(query)})
		}
	}
	if len(group.Rules) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	promtool(t, monitoringv1.PrometheusRuleSpec{Groups: []monitoringv1.RuleGroup{group}}, "check", "rules", "groups.yaml")
}
