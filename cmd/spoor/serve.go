package main

import (
	"net"

	"github.com/spf13/cobra"

	"spoor/internal/server"
	"spoor/store"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server",
		Long: "Run the server until SIGINT or SIGTERM.\n\nEach flag is also a setting in the file (--limits-page is page under limits) and a variable\n" +
			"(SPOOR_LIMITS_PAGE). Flags win from variables, and those from the file. A secret may be file:PATH.",
		Args: cobra.NoArgs,
	}
	load := settingFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := load()
		if err == nil {
			err = c.CheckTrust()
		}
		if err != nil {
			return err
		}
		server.TuneRuntime(cmd.Context(), c)
		logger := newLogger(cmd, c.Log)
		return withStore(cmd, c, server.Create, func(s store.Store) error {
			service, err := server.New(cmd.Context(), c, s, buildVersion(), logger)
			if err != nil {
				return err
			}
			listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", c.Listen)
			if err != nil {
				return err
			}
			logger.Info("listening", "address", listener.Addr().String(), "version", buildVersion(), "mongo", c.Mongo != "", "dev", c.Dev)
			defer logger.Info("stopped")
			return service.Serve(cmd.Context(), listener)
		})
	}
	return cmd
}
