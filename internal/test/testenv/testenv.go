// Package testenv gives tests what lies outside the process: fixtures, the
// published reference files, a MongoDB server and binaries.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
)

// Root is the folder of the module.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Fixture returns a file from testdata. JSON comes back compact, so that Edit can find things in it.
func Fixture(t TB, name string) string {
	t.Helper()
	text := string(Must(os.ReadFile(filepath.Join(Root(), "testdata", name)))(t))
	if filepath.Ext(name) == ".json" {
		return JSON(t, text).JSON()
	}
	return text
}

// JSON parses a text that must be JSON.
func JSON(t TB, text string) *fhir.Node {
	t.Helper()
	return Must(fhir.ParseJSON(text, fhir.Limits{}))(t)
}

// SameJSON fails the test unless two texts differ only in white space and the order of keys.
func SameJSON(t testing.TB, got, want string) {
	t.Helper()
	sorted := func(text string) string {
		tree := JSON(t, text)
		tree.Walk(func(n *fhir.Node) {
			slices.SortStableFunc(n.Kids, func(a, b fhir.Node) int { return strings.Compare(a.Name, b.Name) })
		})
		return tree.JSON()
	}
	Equal(t, "JSON", sorted(got), sorted(want))
}

// Edit replaces, for each pair, the first occurrence of a text that must be there.
func Edit(t TB, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatal("nothing to edit: no ", pairs[i], " in ", text)
		}
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

// Public returns the paths of other people's files that match a pattern. They
// are kept outside the repository. Without them the test is skipped, or in CI fails.
func Public(t testing.TB, pattern string) []string {
	t.Helper()
	paths := Must(filepath.Glob(filepath.Join(Root(), "..", "shared", "public", pattern)))(t)
	if len(paths) == 0 {
		Unavailable(t, "../shared/public/"+pattern)
	}
	return paths
}

// Unavailable skips a test that lacks something, and fails it in CI.
func Unavailable(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Build builds a command into bin, where later runs find it up to date. Like make build it
// uses -trimpath and no cgo, so that these builds share their compiled dependencies.
func Build(dir, name string) (string, error) {
	binary := filepath.Join(Root(), "bin", name)
	build := exec.Command("go", "build", "-trimpath", "-o", binary, ".")
	build.Dir, build.Env = filepath.Join(Root(), dir), append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w: %s", dir, err, output)
	}
	return binary, nil
}
