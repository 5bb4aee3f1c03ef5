package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"testing"

	"spoor/internal/api/web"
	"spoor/internal/config"
	"spoor/internal/test/testenv"
	"spoor/profiles"
)

// drainingListener writes an entry during its shutdown.
type drainingListener struct {
	kit     *web.Kit
	fail    chan error
	stopped chan struct{}
}

func (l *drainingListener) Serve() error {
	select {
	case err := <-l.fail:
		return err
	case <-l.stopped:
		return nil
	}
}

func (l *drainingListener) Shutdown(ctx context.Context) error {
	defer close(l.stopped)
	return l.kit.Log.AppendOwn(ctx, config.DevTenant, profiles.Layout{Type: profiles.LogUsedEvent, Source: profiles.Device{ID: "test", Name: "Test"}})
}

// This test replaces the package's list of receivers, so it cannot run in parallel.
func TestAReceiversListenerIsDrainedHoweverTheServerEnds(t *testing.T) {
	broken := errors.New("broken")
	for name, c := range map[string]struct{ atStart, later error }{
		"it is stopped": {}, "another receiver fails the start": {atStart: broken}, "the listener fails": {later: broken},
	} {
		t.Run(name, func(t *testing.T) {
			listener := &drainingListener{fail: make(chan error, 1), stopped: make(chan struct{})}
			defer func(listed []web.Receiver) { receivers = listed }(receivers)
			receivers = append(slices.Clip(receivers),
				func(h *web.Host) error { listener.kit = h.Kit; h.Listen(listener); return nil },
				func(*web.Host) error { return c.atStart })
			logger := slog.New(slog.DiscardHandler)
			settings := testenv.Must(config.Load(config.Sources{Flags: map[string]string{"dev": "true", "data": t.TempDir()}}))(t)
			on := testenv.Must(OpenStore(t.Context(), settings, Create, logger))(t)
			defer func() { testenv.OK(t, on.Close()) }()

			service, err := New(t.Context(), settings, on, "test", logger)
			if err == nil {
				ctx, stop := context.WithCancel(t.Context())
				defer stop()
				if c.later != nil {
					listener.fail <- c.later
				} else {
					stop()
				}
				err = service.Serve(ctx, testenv.Must(net.Listen("tcp", "127.0.0.1:0"))(t))
				testenv.Equal(t, "sealed entries", testenv.Must(listener.kit.Log.SealedSize(t.Context(), config.DevTenant))(t), 1)
			}
			testenv.Equal(t, "it ended with the error", errors.Is(err, broken), c.atStart != nil || c.later != nil)
			select {
			case <-listener.stopped:
			default:
				t.Error("the listener was not shut down")
			}
		})
	}
}
