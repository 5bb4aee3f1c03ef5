package config

import (
	"fmt"
	"log/slog"
	"os"
	"strings"
)

// Secret is a setting that is never printed. "file:PATH" reads it from a file.
type Secret string

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Secret) UnmarshalText(text []byte) error {
	path, inFile := strings.CutPrefix(string(text), "file:")
	if !inFile {
		*s = Secret(text)
		return nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("read secret: %w", err)
	}
	if *s = Secret(strings.TrimSpace(strings.TrimPrefix(string(content), "\uFEFF"))); *s == "" {
		return fmt.Errorf("read secret: %s is empty", path)
	}
	return nil
}

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "(secret)"
}

// LogValue implements slog.LogValuer.
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }
