export * from '@tsmpi/defaults';
