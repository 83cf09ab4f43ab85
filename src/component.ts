export * from '@tsmpi/component';
